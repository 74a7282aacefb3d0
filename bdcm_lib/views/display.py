"""Figures and tables as HTML that reads the same in JupyterLab and on the website."""

import base64
import html
import io
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .svg import WIDTH, Drawing

Panel = Axes | Figure | Drawing

_PIXELS_PER_INCH = 92  # on the page; the file has more, for dense screens
_DPI = 170


@dataclass(frozen=True, repr=False)
class Shown:
    """A figure or a table. It appears when it is the last expression of a cell."""

    html: str
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def _prose(text: str) -> str:
    """Escape text, and mark up its `code` and $maths$."""
    text = re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text))
    return re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', text)


def _captioned(body: str, caption: str) -> str:
    style = "font-size:0.9em;text-align:left;margin-top:0.5em"
    below = f'<figcaption style="{style}">{_prose(caption)}</figcaption>' if caption else ""
    return f'<figure class="bdcm" style="margin:0.5em 0">{body}{below}</figure>'


def png(figure: Figure) -> bytes:
    """The figure as a PNG file, made small by a palette."""
    pixels, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(pixels, format="tiff", dpi=_DPI, facecolor="white")
    picture = Image.open(pixels).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(packed, "png")
    return packed.getvalue()


def _image(panel: Figure | Drawing, alt: str) -> str:
    if isinstance(panel, Drawing):
        kind, content, width = "svg+xml", "".join(panel.parts()).encode(), float(WIDTH)
    else:
        kind, content, width = "png", png(panel), panel.get_figwidth() * _PIXELS_PER_INCH
    return (
        f'<img alt="{html.escape(alt)}" style="max-width:100%;height:auto;margin:2px" '
        f'width="{width:.0f}" src="data:image/{kind};base64,{base64.b64encode(content).decode()}">'
    )


def show(panels: Panel | Sequence[Panel], *, caption: str, alt: str) -> Shown:
    """Show one panel, or several that wrap to the width of the page.

    Parameters
    ----------
    panels : matplotlib axes or figure, or a sequence of them
    caption : str
        Printed below. It may hold maths between dollar signs, and code between backticks.
    alt : str
        What the picture shows, in plain words, for a reader who cannot see it.

    Examples
    --------
    >>> from bdcm_lib.views import show, style
    >>> ax = style.panel("time $t$", "energy $e$")
    >>> lines = ax.plot([0.0, -0.28, -0.42], **style.series(0))
    >>> show(ax, caption="The energy $e$ of a quench.", alt="A falling curve.")
    Figure: A falling curve.
    """
    if not caption.strip() or not alt.strip():
        raise ValueError("a figure needs both a caption and alt text")
    listed: Any = [panels] if isinstance(panels, Panel) else panels
    figures = dict.fromkeys(getattr(item, "figure", item) for item in listed)
    images = "".join(
        _image(figure, alt if number == 1 else f"Panel {number} of the figure just described.")
        for number, figure in enumerate(figures, start=1)
    )
    body = f'<div style="text-align:center">{images}</div>'
    return Shown(_captioned(body, caption), f"Figure: {alt}")


def _entry(value: Any, digits: int) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{value:z.{digits}f}".replace("-", "−").replace("inf", "∞")
    return str(value)


def table(rows: Any, digits: int | Mapping[str, int] = 4, caption: str = "") -> Shown:
    """Show a table at a fixed precision, with no negative zeros and a dash for a missing value.

    Parameters
    ----------
    rows : DataFrame, or anything that makes one
        Its index is shown if it has a name. Headings and entries may hold maths and code.
    digits : int or dict
        Decimal places: one number, or one per column, where columns left out get 4.
    caption : str, optional

    Examples
    --------
    >>> from bdcm_lib.views import table
    >>> table({"p": [0, 1], "energy": [-1e-9, -0.28125]}, digits=2)
    p | energy
    0 | 0.00
    1 | −0.28
    """
    frame: Any = pd.DataFrame(rows)
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    places = [digits.get(name, 4) if isinstance(digits, Mapping) else digits for name in frame]
    lines = [[str(name) for name in frame]]
    lines += [list(map(_entry, row, places)) for row in frame.itertuples(index=False)]

    def row(tag: str, line: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_prose(entry)}</{tag}>" for entry in line) + "</tr>\n"

    head, body = row("th", lines[0]), "".join(row("td", line) for line in lines[1:])
    grid = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    scrolling = f'<div style="overflow-x:auto" tabindex="0">{grid}</div>'
    return Shown(_captioned(scrolling, caption), "\n".join(" | ".join(line) for line in lines))
