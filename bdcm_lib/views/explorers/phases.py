"""Which type of attractor wins."""

from functools import lru_cache

import numpy as np
import pandas as pd

import bdcm_lib as bd

from ...model.attractors import ATTRACTOR_TYPES
from .. import style
from ..svg import Chart, number
from .dynamics import rule_menu
from .explorer import Control, Explorer, Frame, magnetisation_slider

_STEPS = 40
M_INIT = "initial magnetisation m_{init}"
_OBSERVABLES = {
    "m_attr": style.series(0, color=style.INK, label="m_{attr}"),
    "rho": style.series(1, color=style.GREY, label="rattlers ρ"),
}


def entropy_chart(curves: pd.DataFrame, title: str, grid: np.ndarray) -> Chart:
    """The entropy of each attractor type, from curves that were asked for on `grid`."""
    entropies = curves.pivot_table("entropy", "m_init", "attractor_type", "max").reindex(grid)
    present = [kind for kind in ATTRACTOR_TYPES if kind in entropies and entropies[kind].max() >= 0]
    names = ", ".join(kind.replace("_", " ") for kind in present) or "none"
    alt = f"Entropy against initial magnetisation. Attractor types with a curve: {names}."
    chart = Chart(title, (M_INIT, grid[0], 1), ("entropy s", 0, 0.72), alt)
    fine = np.linspace(grid[0], 1, 81)
    chart.line(fine, bd.binary_entropy(fine), **style.REFERENCE, label="all starts, H(m)")
    for kind in present:
        chart.line(grid, entropies[kind], **style.attractor(kind))
        chart.points(grid[::5], entropies[kind].iloc[::5], **style.attractor(kind))
    if not present:
        chart.text(190, 140, "no such attractors found")
    return chart


@lru_cache(maxsize=32)
def _background(rule: str, p: int) -> tuple[pd.DataFrame, Chart, Chart]:
    """What does not move with the slider: the winning rows, and both charts."""
    grid = np.arange(_STEPS + 1) / _STEPS
    curves = bd.entropy_curves(rule, p, m_init=grid)
    winners = curves[curves.dominant].sort_values("m_init")
    alt = "The magnetisation and the share of rattlers of the winning attractor."
    right = Chart("the winning attractor", (M_INIT, 0, 1), ("m_{attr} and ρ", -0.05, 1.05), alt)
    for column, look in _OBSERVABLES.items():
        right.entry(**look)
        for _, stretch in winners.groupby("attractor_type"):  # no line across a jump
            right.line(stretch.m_init, stretch[column], **look | {"label": None})
    return winners, entropy_chart(curves, f"starts within {p} step{'s' * (p > 1)}", grid), right


def _draw(rule: str, p: int, m_init: float) -> Frame:
    winners, left, right = _background(rule, p)
    left, right = left.copy(), right.copy()
    for chart in left, right:
        chart.line([m_init] * 2, [-1, 2], color=style.GREY, linewidth=1)
    here = winners[np.isclose(winners.m_init, m_init)]
    if here.empty:
        return Frame([left, right], f"At m_{{init}} = {number(m_init, 3)} no solution was found.")
    row = here.iloc[0]
    left.ring(m_init, row.entropy)
    for column, look in _OBSERVABLES.items():
        right.points([m_init], [row[column]], **look)
    kind, total = row.attractor_type.replace("_", " "), bd.binary_entropy(m_init)
    text = (
        f"At m_{{init}} = {number(m_init, 3)} the {kind} attractors win, with "
        f"m_{{attr}} = {number(row.m_attr)} and ρ = {number(row.rho)}. Their entropy is "
        f"{number(row.entropy, 3)}, out of {number(total, 3)} for all starts."
    )
    return Frame([left, right], text)


def explore_phases() -> Explorer:
    """Choose a majority rule and p, move m_init, and see which type of attractor wins.

    Examples
    --------
    >>> from bdcm_lib.views import explore_phases
    >>> explore_phases()
    Explorer: Phase diagram
    """
    return Explorer(
        "Phase diagram",
        _draw,
        rule=rule_menu(["000111", "00+11", "00-11"], "00-11"),
        p=Control("steps back p", (1, 2, 3), 1, "slider"),
        m_init=magnetisation_slider(_STEPS, start=0.4),
    )
