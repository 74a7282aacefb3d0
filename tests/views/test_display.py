"""Figures and tables."""

import base64
import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from bdcm_lib.model.attractors import ATTRACTOR_TYPES
from bdcm_lib.views import show, style, table


def parse(shown):
    return BeautifulSoup(shown._repr_html_(), "html.parser")


def test_a_figure_is_a_small_picture_on_white_and_changes_no_setting():
    settings = dict(mpl.rcParams)
    ax = style.panel("x", "y")
    ax.plot([0, 1], **style.series(0))
    page = parse(show([ax, style.panel()], caption="$a<b$ and <b>", alt='A "line".'))
    assert len(page("img")) == 2 and page.img["alt"] == 'A "line".'
    assert page.figcaption.text == r"\(a<b\) and <b>" and not page.b
    content = base64.b64decode(page.img["src"].split(",")[1])
    assert len(content) < 30_000
    assert min(Image.open(io.BytesIO(content)).convert("RGB").getpixel((0, 0))) >= 253
    assert dict(mpl.rcParams) == settings


def test_a_figure_needs_alt_text():
    with pytest.raises(ValueError, match="alt text"):
        show(style.panel(), caption="A caption.", alt=" ")


def test_a_table_has_fixed_digits_and_keeps_text_as_text():
    rows = pd.DataFrame(
        {"e": [-1e-9, -np.inf], "s": [0.12345, None], "rule": ["<b>", "00-11"]},
        pd.Index([1, 2], name="p"),
    )
    cells = [cell.text for cell in parse(table(rows, digits={"s": 2}))("td")]
    assert cells == ["1", "0.0000", "0.12", "<b>", "2", "−∞", "–", "00-11"]


@pytest.mark.parametrize("key", ["color", "linestyle", "marker", "label"])
def test_attractor_types_differ_in_more_than_colour(key):
    assert len({style.attractor(kind)[key] for kind in ATTRACTOR_TYPES}) == len(ATTRACTOR_TYPES)
