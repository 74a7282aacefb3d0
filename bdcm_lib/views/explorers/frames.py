"""What an explorer is made of: its controls, and the frame that one setting of them shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ..svg import Drawing, number


@dataclass(frozen=True)
class Control:
    """A choice among `options`. A ``"text"`` control takes any entry where there is a kernel."""

    label: str
    options: Sequence[Any]
    start: Any
    kind: Literal["menu", "slider", "text"] = "menu"
    name_of: Callable[[Any], str] = str
    instant: bool = False  # cheap enough to redraw while the slider is dragged

    @property
    def names(self) -> list[str]:
        return [self.name_of(option) for option in self.options]


@dataclass(frozen=True)
class Frame:
    """What an explorer shows for one setting: panels, and a few sentences of plain text."""

    panels: Sequence[Drawing]
    text: str

    def parts(self) -> list[str]:
        return [part for panel in self.panels for part in panel.parts()]


def magnetisation_slider(steps: int, start: float) -> Control:
    values = [step / steps for step in range(steps + 1)]
    name_of = partial(number, digits=1 if steps == 10 else 3)
    return Control("initial magnetisation", values, start, "slider", name_of, instant=True)
