"""The one message of a regular graph: its update, its entries, and how its iteration ends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .style import BLUE, GREY, INK, PALE, RED
from .svg import Drawing


def one_message() -> Drawing:
    """Three copies of the message reach a node of degree 4, and a fourth leaves it."""
    drawing = Drawing(236)
    sender, receiver = np.array([186.0, 118.0]), np.array([306.0, 118.0])
    others = {f"y_{{{j + 1}}}": np.array([62.0, 34.0 + 84 * j]) for j in range(3)}
    for name, point in others.items():
        for rise in (-22, 0, 22):  # the tree goes on
            drawing.stroke([point, point + (-50, rise)], GREY, "--", linewidth=0.7)
        drawing.arrow(*_between(point, sender), BLUE, ":")
        x, y = 0.6 * point + 0.4 * sender + (0 if point[1] == sender[1] else 18, 0)
        drawing.text(x, y + (20 if point[1] > sender[1] else -16), f"χ({name}, x)", fill=BLUE)
    drawing.arrow(*_between(sender, receiver), RED)
    drawing.text(246, 102, "χ(x, y)", fill=RED)
    for name, (x, y) in (others | {"x": sender, "y": receiver}).items():
        drawing.add("circle", cx=x, cy=y, r=15, fill=INK if name == "x" else PALE, stroke=INK)
        drawing.text(x, y - 1, name, fill="white" if name == "x" else INK)
    for name, (x, y) in ("sender", sender + (12, 0)), ("receiver", receiver):
        drawing.text(x, y + 30, name, fill=GREY)
    return drawing


def _between(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a line that stays clear of two nodes."""
    clearance = 19 * (end - start) / np.linalg.norm(end - start)
    return start + clearance, end - clearance


def matrix(entries: np.ndarray, paths: Sequence[Sequence[int]], title: str) -> Axes:
    """A small matrix over pairs of trajectories, shaded and with its entries written in."""
    ax = style.panel(r"receiver $\underline{y}$", r"sender $\underline{x}$", title, height=3.7)
    ax.imshow(entries, cmap="Blues", vmin=0)
    for (row, column), value in np.ndenumerate(entries):
        colour = "white" if value > 0.6 * entries.max() else INK
        style.label(ax, column, row, f"{value:.3f}", colour, ha="center")
    names = ["".join("+" if spin > 0 else "−" for spin in path) for path in paths]
    ax.set_xticks(range(len(names)), names, fontsize=11)
    ax.set_yticks(range(len(names)), names, fontsize=11)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def changes(history: pd.DataFrame, title: str) -> Axes:
    """How far each update moves the ``message`` and the edge ``marginal``."""
    ax = style.panel("update", "change in one update", title)
    for index, (name, label) in enumerate([("message", "message"), ("marginal", "edge marginal")]):
        ax.semilogy(history[name], **style.series(index, label=label, markevery=20))
    ax.set_ylim(1e-14, 10)
    style.legend(ax, loc="lower left")
    return ax
