"""The book's Sphinx extension."""

import os
import re
import tempfile
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def keep_tags(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx wraps an equation of several lines in ``split``, which forbids a ``\\tag``."""
    for block in doctree.findall(nodes.math_block):
        if r"\tag" in block.astext() and not block.get("nowrap"):
            block["nowrap"] = True
            block[:] = [nodes.Text(rf"\[{block.astext()}\]")]


def keep_bars(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list) -> None:
    """In a docstring, |x| is a modulus and not a substitution."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = re.sub(r"(`+[^`]+`+)|\|(?=\S)", lambda m: m[1] or r"\|", line)


def hide_constructor(app: Sphinx, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    """Solvers make a Solution, and users do not."""
    return ("", None) if name == "bdcm_lib.Solution" else None


def setup(app: Sphinx) -> dict[str, Any]:
    # The kernels that execute the pages inherit these.
    os.environ["BDCM_PROGRESS"] = "0"
    os.environ["BDCM_STATIC_EXPLORERS"] = "1"
    folder = tempfile.TemporaryDirectory()
    os.environ["BDCM_BUILD_FOLDER"] = folder.name
    app.connect("build-finished", lambda *_: folder.cleanup())
    app.set_html_assets_policy("always")  # captions hold maths that Sphinx does not see
    app.connect("doctree-read", keep_tags)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_constructor)
    return {"parallel_read_safe": True}
