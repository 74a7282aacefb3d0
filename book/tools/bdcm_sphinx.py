"""The book's Sphinx extension."""

import os
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    # The kernels that execute the pages inherit these.
    os.environ["BDCM_PROGRESS"] = "0"
    os.environ["BDCM_STATIC_EXPLORERS"] = "1"
    app.set_html_assets_policy("always")  # captions hold maths that Sphinx does not see
    return {"parallel_read_safe": True}
