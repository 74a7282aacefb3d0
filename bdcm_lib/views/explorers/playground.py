"""Any rule code: its entropy curves beside a simulation."""

import warnings
from functools import lru_cache

import numpy as np
import pandas as pd

import bdcm_lib as bd

from ...model.attractors import ATTRACTOR_TYPES
from .. import style
from ..svg import Chart
from .explorer import Explorer
from .frames import Control, Frame
from .phases import M_INIT, entropy_chart

_SUGGESTED = {
    "0011": "majority of 3",
    "0++1": "follow only a unanimous three",
    "++11": "bootstrap percolation",
    "0110": "up if the neighbours disagree",
    "11+00": "minority of 4, the quench",
}
_DEGREES = range(2, 9)
_NODES, _RUNS, _MAX_STEPS = 2000, 32, 300
_GRID = np.arange(-20, 21) / 20
_OTHER = "longer or no cycle"


@lru_cache(maxsize=64)
def _simulated(rule: bd.Rule) -> pd.DataFrame:
    """The share of runs of each outcome, by m_init."""
    runs = bd.simulate(rule, _NODES, _GRID[::2], _RUNS, max_steps=_MAX_STEPS)
    short = (runs.cycle <= 2).fillna(False)
    return pd.crosstab(runs.m_init, runs.attractor_type.where(short, _OTHER), normalize="index")


@lru_cache(maxsize=64)
def _frame(rule: bd.Rule, p: int) -> Frame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* branch was lost")  # the frame's text says so
        curves = bd.entropy_curves(rule, p, m_init=_GRID)
    shares = _simulated(rule)
    alt = "The share of simulated runs that end in each attractor type."
    right = Chart("simulation", (M_INIT, -1, 1), ("share of runs", -0.05, 1.05), alt)
    for kind in (kind for kind in (*ATTRACTOR_TYPES, _OTHER) if kind in shares):
        other = style.series(1, color=style.INK, linestyle=":", label="other")
        look = other if kind == _OTHER else style.attractor(kind)
        right.line(shares.index, shares[kind], **look)
        right.points(shares.index, shares[kind], **look)
    text = (
        f"Rule {rule}, degree {rule.degree}. The theory counts starts that reach a cycle of length "
        f"1 or 2 within {p} step{'s' * (p > 1)}; the simulation follows {_RUNS} runs at each point "
        f"to their end, on {_NODES} nodes."
    )
    if _OTHER in shares:
        text += f" “Other” runs have a longer cycle, or found none in {_MAX_STEPS} steps."
    if not curves.converged.all():
        text += " A curve stops early where the solver lost its branch."
    return Frame([entropy_chart(curves, f"theory at p = {p}", _GRID), right], text)


def _draw(code: str, p: int) -> Frame:
    if len(code) > 50:
        raise ValueError("That is too long for a rule code. Try 00+11.")
    rule = bd.Rule(code)
    if rule.degree not in _DEGREES:
        raise ValueError(
            f"The playground takes degrees {_DEGREES[0]} to {_DEGREES[-1]}, and this code has "
            f"degree {rule.degree}. For a larger one, call bd.entropy_curves."
        )
    return _frame(rule, p)


def _in_words(code: str) -> str:
    return f"{_SUGGESTED[code]} ({code})"


def explore_rules() -> Explorer:
    """Type a rule code of degree 2 to 8, and see its entropy curves beside a simulation.

    Examples
    --------
    >>> from bdcm_lib.views import explore_rules
    >>> explore_rules()
    Explorer: Playground
    """
    return Explorer(
        "Playground",
        _draw,
        code=Control("rule code", list(_SUGGESTED), "0011", "text", _in_words),
        p=Control("steps back p", (1, 2), 1, "slider"),
    )
