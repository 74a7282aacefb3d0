"""Controls and a function that draws a frame, shown live, as a web page or as a still."""

import html
import itertools
import json
import os
from collections.abc import Callable
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..display import show
from ..svg import subscripted
from .frames import Control, Frame


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


class Explorer:
    """An interactive figure. It appears when it is the last expression of a cell.

    With a kernel it is an ipywidgets box that computes what is asked for. In a book that is built
    with ``BDCM_STATIC_EXPLORERS=1`` it is HTML that holds every frame. Anywhere else it is a
    still of the first frame.
    """

    def __init__(self, title: str, draw: Callable[..., Frame], **controls: Control) -> None:
        self.title, self._draw, self._controls = title, draw, controls

    def __repr__(self) -> str:
        return f"Explorer: {self.title}"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if os.environ.get("BDCM_STATIC_EXPLORERS") == "1":
            return {"text/html": self._once_per_build()}
        first = self._first
        alt = " ".join(panel.alt for panel in first.panels)
        text = first.text.replace("{", "").replace("}", "")
        still = show(first.panels, caption=f"{text} Run this cell to get the controls.", alt=alt)
        return self.widget._repr_mimebundle_() | {"text/html": still.html, "text/plain": repr(self)}

    def _once_per_build(self) -> str:
        """Pages that show the same explorer share it, through a folder that lasts one build."""
        if not (folder := os.environ.get("BDCM_BUILD_FOLDER")):
            return self.to_html()
        stored = Path(folder, f"{self.title}.html")
        if not stored.exists():
            stored.write_text(self.to_html(), "utf-8")
        return stored.read_text("utf-8")

    @cached_property
    def _first(self) -> Frame:
        return self._draw(**{name: control.start for name, control in self._controls.items()})

    @cached_property
    def widget(self) -> Any:
        """The live form: an ipywidgets box, with its controls in the dict ``inputs``."""
        from .live import LiveExplorer  # the static form does without ipywidgets

        return LiveExplorer(self._draw, self._controls, self._first, _asset("explorer.css"))

    def to_html(self) -> str:
        """The static form: HTML that responds with no kernel and no network."""
        parts: dict[str, int] = {}  # frames share most of their parts, so each is stored once
        frames = []
        for values in itertools.product(*(c.options for c in self._controls.values())):
            frame = self._draw(**dict(zip(self._controls, values, strict=True)))
            pieces = [subscripted(frame.text), *frame.parts()]
            frames.append([parts.setdefault(piece, len(parts)) for piece in pieces])
        names = [control.names for control in self._controls.values()]
        data = {"names": names, "parts": list(parts), "frames": frames}
        packed = json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("</", "<\\/")
        return (
            '<div class="bdcm bdcm-explorer" role="group" '
            f'aria-label="{html.escape(self.title)}"><style>{_asset("explorer.css")}</style>'
            f'<div class="bdcm-controls" hidden>{"".join(map(_input, self._controls.values()))}'
            f'</div><div class="bdcm-panels">{"".join(self._first.parts())}</div>'
            f'<p class="bdcm-text" aria-live="polite">{subscripted(self._first.text)}</p>'
            f'<script type="application/json">{packed}</script>'
            f"<script>{_asset('explorer.js')}</script></div>"
        )


def _input(control: Control) -> str:
    """A control in HTML. Its value is the position of the chosen option."""
    start = list(control.options).index(control.start)
    if control.kind == "slider":
        last = len(control.options) - 1
        field = f'<input type="range" max="{last}" value="{start}" autocomplete="off"><span></span>'
    else:
        options = "".join(
            f"<option value={index}{' selected' * (index == start)}>{html.escape(name)}</option>"
            for index, name in enumerate(control.names)
        )
        field = f'<select autocomplete="off">{options}</select>'
    return f"<label>{html.escape(control.label)} {field}</label>"
