"""Figures of matrix-product messages: why they work, how well, and what they converge to."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .svg import WIDTH, Drawing

_SITES = np.linspace(62, WIDTH - 34, 5)


def spectra(values: Mapping[str, np.ndarray]) -> Axes:
    """Singular values, relative to the largest, against their rank."""
    ax = style.panel("rank", "singular value / the largest", width=5, height=3.5)
    for index, (label, each) in enumerate(values.items()):
        ranks = np.arange(1, len(each) + 1)
        ax.semilogy(ranks, each / each[0], **style.series(index, marker="", label=label))
    ax.set(xlim=(0, 128), ylim=(1e-10, 2))
    style.legend(ax, loc="lower left")
    return ax


def _train(drawing: Drawing, y: float, name: str, colour: str, width: float = 1.5) -> None:
    drawing.stroke([(_SITES[0], y), (_SITES[-1], y)], colour, linewidth=width)
    for x in _SITES:
        box = {"x": x - 13, "y": y - 11.0, "width": 26, "height": 22, "rx": 4}
        drawing.add("rect", **box, fill="white", stroke=colour, stroke_width=2)
    drawing.text(24, y, name, fill=colour)


def _legs(drawing: Drawing, start: float, end: float, name: str = "") -> None:
    for t, x in enumerate(_SITES):
        drawing.stroke([(x, start), (x, end)], linewidth=1)
        if name:
            drawing.text(x, end + np.sign(end - start) * 11, name + "⁰¹²³⁴"[t])


def construction() -> list[Drawing]:
    """A message as a table and as a train; and the merging of two trains."""
    one = Drawing(270, "One table, or a matrix for each time", "A long box, and a row of boxes.")
    for y in (80, 205):
        _legs(one, y, y - 26, "x")
        _legs(one, y, y + 26, "y")
    box = {"x": _SITES[0] - 13, "y": 69, "width": _SITES[-1] - _SITES[0] + 26, "height": 22}
    one.add("rect", **box, rx=4, fill="white", stroke=style.BLUE, stroke_width=2)
    one.text(24, 80, "χ", fill=style.BLUE)
    one.text(_SITES[2], 143, "≈", font_size=18)
    _train(one, 205, "χ", style.BLUE)
    for t, x in enumerate(_SITES):
        one.text(x, 204, f"A_{{{t}}}")
    one.text(_SITES[1:3].mean(), 195, "D", fill=style.BLUE)

    two = Drawing(270, "Adding up two neighbours", "Two rows of boxes become one.")
    _legs(two, 50, 90)
    _train(two, 50, "χ", style.BLUE)
    _train(two, 90, "χ", style.BLUE)
    for y, width, name, step in ((162, 6, "D²", "add the counts"), (240, 1.5, "D", "compress")):
        two.arrow((_SITES[2], y - 52), (_SITES[2], y - 22), style.GREY)
        two.text(_SITES[2] + 14, y - 38, step, text_anchor="start")
        _train(two, y, "F_{2}", style.RED, width)
        two.text(_SITES[:2].mean(), y - 14, name, fill=style.RED)
    return [one, two]


def errors_against_bond(rows: pd.DataFrame) -> Axes:
    """For each `d`, the `true` and the `stated` error against the `bond`."""
    ax = style.panel("bond $D$", "error in the energy", "three quenches")
    for index, (d, each) in enumerate(rows.groupby("d")):
        look = style.series(index, linestyle="-")
        ax.semilogy(each.bond, each.true, **look, label=f"$d={d}$")
        ax.semilogy(each.bond, each.stated, color=look["color"], linestyle=":")
    ax.plot([], [], color=style.GREY, linestyle=":", label="stated")
    style.legend(ax, loc="lower left")
    return ax


def calibration(rows: pd.DataFrame) -> Axes:
    """The `stated` against the `true` error, for entropies and for averages."""
    ax = style.panel("true error", "stated error", "many problems")
    for index, (label, each) in enumerate(rows.groupby(rows.quantity != "entropy")):
        look = style.series(index, linestyle="", markersize=3.5)
        ax.loglog(each.true, each.stated, **look, label="averages" if label else "entropy")
    ends = np.array([1e-9, 2e-2])
    ax.plot(ends, ends, **style.REFERENCE, label="equal")
    ax.set(xlim=ends, ylim=ends)
    style.legend(ax, loc="lower right")
    return ax


def towards_the_limit(
    rows: pd.DataFrame,
    fits: Mapping[str, Callable[[np.ndarray], np.ndarray]],
    simulated: tuple[float, float],
    title: str,
) -> Axes:
    """A transition's `m_init` and its error against 1 / p, with fits that run to p = ∞."""
    ax = style.panel("steps $p$, on a scale of $1/p$", "transition $m^*$", title)
    value, error = simulated
    ax.axhspan(value - error, value + error, color=style.GREY, alpha=0.25, lw=0)
    ax.axhline(value, **style.REFERENCE, label="simulated")
    inverse = np.geomspace(1e-7, 1 / rows.p.median(), 200)
    for index, fit in enumerate(fits.values()):
        look = style.series(2, linestyle="-", marker="", linewidth=0.8)
        ax.plot(inverse, fit(1 / inverse), **look, label=None if index else "extrapolations")
    for index, (approximate, each) in enumerate(rows.groupby(rows.m_init_error > 0)):
        look = style.series(index, linestyle="", label="with a bond" if approximate else "exact")
        ax.errorbar(1 / each.p, each.m_init, each.m_init_error, **look)
    ticks = [p for p in (4, 5, 7, 10, 20, 40) if p >= rows.p.min()]
    ax.set_xticks([*(1 / p for p in ticks), 0], [*map(str, ticks), "∞"])
    ax.set_xlim(1.05 / rows.p.min(), 0)
    style.legend(ax)
    return ax
