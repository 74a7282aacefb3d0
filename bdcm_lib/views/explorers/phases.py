"""Which type of attractor wins. The curves are stored, so that every answer comes at once."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import bdcm_lib as bd

from ... import datasets
from ...model.attractors import ATTRACTOR_TYPES
from .. import style
from ..svg import RING, Chart, number
from .dynamics import rule_menu
from .explorer import Explorer
from .frames import Control, Frame, magnetisation_slider

_STEPS, _LONGEST = 40, 5  # as in the stored curves
_SIMULATED: dict[str, Any] = {"color": style.ORANGE, "marker": "pointer"}
M_INIT = "initial magnetisation m_{init}"
_OBSERVABLES = {
    "m_attr": style.series(0, color=style.INK, label="mean spin m_{attr}"),
    "rho": style.series(1, color=style.GREY, label="rattlers ρ"),
}


def entropy_chart(
    curves: pd.DataFrame, title: str, grid: np.ndarray, crossings: pd.DataFrame | None = None
) -> Chart:
    """The entropy of each attractor type, from curves that were asked for on `grid`."""
    entropies = curves.pivot_table("entropy", "m_init", "attractor_type", "max").reindex(grid)
    present = [kind for kind in ATTRACTOR_TYPES if kind in entropies and entropies[kind].max() >= 0]
    names = ", ".join(kind.replace("_", " ") for kind in present) or "none"
    alt = f"Entropy against initial magnetisation. Attractor types with a curve: {names}."
    chart = Chart(title, (M_INIT, grid[0], 1), ("entropy s", 0, 0.72), alt)
    fine = np.linspace(grid[0], 1, 81)
    chart.line(fine, bd.binary_entropy(fine), **style.REFERENCE, label="all starts, H(m)")
    for kind in present:
        curve = entropies[kind]
        if crossings is not None:  # a branch may end between its crossing and the next grid point
            own = crossings[(crossings.below == kind) | (crossings.above == kind)]
            curve = pd.concat([curve, own.set_index("m_init").entropy]).sort_index()
        chart.line(curve.index, curve, **style.attractor(kind))
        chart.points(grid[::5], entropies[kind].iloc[::5], **style.attractor(kind))
    if not present:
        chart.text(190, 140, "no such attractors found")
    return chart


@cache
def _stored(name: str, rule: str) -> pd.DataFrame:
    rows = datasets.load(name)
    return rows[rows.rule == rule]


def _listed(values: pd.Series) -> str:
    return " and ".join(number(value, 3) for value in values)


@cache
def _background(rule: str, p: int) -> tuple[pd.DataFrame, Chart, Chart, str]:
    """What does not move with the slider: the winning rows, both charts and a sentence."""
    curves, crossings = (_stored(name, rule) for name in ("phase_curves", "long_transitions"))
    curves, crossings = curves[curves.p == p], crossings[crossings.p == p]
    simulated = _stored("simulated_transitions", rule).m_init
    winners = curves[curves.dominant].sort_values("m_init")

    title = f"starts that settle within {p} step{'s' * (p > 1)}"
    left = entropy_chart(curves, title, np.arange(_STEPS + 1) / _STEPS, crossings)
    left.points(crossings.m_init, crossings.entropy, **RING)
    left.entry("transition at this p", **RING)

    alt = "The magnetisation and the share of rattlers of the winning attractor."
    right = Chart("the winning attractor", (M_INIT, 0, 1), ("m_{attr} and ρ", -0.1, 1.05), alt)
    for column, look in _OBSERVABLES.items():
        right.entry(**look)
        for _, stretch in winners.groupby("attractor_type"):  # no line across a jump
            right.line(stretch.m_init, stretch[column], **look | {"label": None})
    for chart, floor in (left, 0.024), (right, -0.062):
        chart.points(simulated, [floor] * len(simulated), **_SIMULATED)
        chart.entry("simulated transition", **_SIMULATED)
    right.height = left.height
    text = (
        f"At p = {p} the winner changes at {_listed(crossings.m_init)}. "
        f"In simulations that run to the end, it changes at {_listed(simulated)}."
    )
    return winners, left, right, text


def _draw(rule: str, p: int, m_init: float) -> Frame:
    winners, left, right, transitions = _background(rule, p)
    left, right = left.copy(), right.copy()
    for chart in left, right:
        chart.line([m_init] * 2, [-1, 2], color=style.GREY, linewidth=1)
    row = winners[np.isclose(winners.m_init, m_init)].iloc[0]
    left.points([m_init], [row.entropy], color=style.INK)
    for column, look in _OBSERVABLES.items():
        right.points([m_init], [row[column]], **look)
    kind, total = row.attractor_type.replace("_", " "), bd.binary_entropy(m_init)
    text = (
        f"At m_{{init}} = {number(m_init, 3)} the {kind} attractors win, with entropy "
        f"{number(row.entropy, 3)} out of {number(total, 3)}, m_{{attr}} = {number(row.m_attr)} "
        f"and ρ = {number(row.rho)}. {transitions}"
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
        p=Control("steps back p", range(1, _LONGEST + 1), 2, "slider", instant=True),
        m_init=magnetisation_slider(_STEPS, start=0.4),
    )
