"""The backward and the forward method close in on the energy of a quench."""

from functools import cache

import numpy as np

import bdcm_lib as bd

from .. import style
from ..svg import Chart, number
from .explorer import Explorer
from .frames import Control, Frame

_LONGEST, _NODES = 4, 20_000
_TILTS = np.linspace(0, 0.5, 7)[1:]  # per unit of degree, on either side of the maximum


@cache
def _simulated(d: int) -> tuple[float, float]:
    means = bd.summarize(bd.simulate(bd.minority(d), _NODES, samples=512)).iloc[0]
    return means.energy, means.energy_error


@cache
def _forward(d: int) -> np.ndarray:
    return bd.forward(bd.minority(d), steps=_LONGEST).energies


@cache
def _typical(d: int, p: int) -> "bd.Solution":
    return bd.solve(bd.minority(d), p=p)


@cache
def _curve(d: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Energies and s / log 2, down to the ground state: below it there is nothing to count."""
    from scipy.interpolate import CubicHermiteSpline

    typical = _typical(d, p)
    points = [(typical.energy, typical.entropy, 0.0)]
    for sign in (-1, 1):
        solution = typical
        for tilt in sign * d * _TILTS:
            solution = bd.solve(bd.minority(d), p=p, tilt={"energy": tilt}, init=solution)
            points.append((solution.energy, solution.entropy, tilt))  # the tilt is the slope
    spline = CubicHermiteSpline(*np.transpose(sorted(points)))
    energies = np.linspace(max(spline.x[0], bd.equilibrium(d).e_ground), spline.x[-1], 60)
    return energies, spline(energies) / np.log(2)


def _draw(d: int, p: int) -> Frame:
    (simulated, error), typical, times = _simulated(d), _typical(d, p), range(p + 1)
    backward, forward = style.series(0), style.series(1)
    energies = [_typical(d, t).energy for t in times]
    share = typical.entropy / np.log(2)

    alt = "Entropy against final energy: a cap whose top nears the simulated energy as p grows."
    limits = ("final energy e", bd.equilibrium(d).e_ground, simulated + 0.3)
    left = Chart(f"basins at p = {p}", limits, ("entropy s / log 2", 0.3, 1.03), alt)
    left.line(*_curve(d, p), **backward | {"marker": None, "label": "s(e)"})
    left.line([simulated] * 2, [0, 2], **style.REFERENCE, label="simulated")
    earlier = style.series(0, color=style.GREY, linestyle=None)
    left.points(energies[:-1], [_typical(d, t).entropy / np.log(2) for t in range(p)], **earlier)
    left.entry("tops at smaller p", **earlier)
    left.ring(typical.energy, share)

    alt = "Energy against p. Both methods fall towards the simulated value, the backward one first."
    right = Chart(
        "the two methods", ("steps p", -0.2, _LONGEST + 0.2), ("energy e", -0.6, 0.03), alt
    )
    for label, values, look in ("backward", energies, backward), ("forward", _forward(d), forward):
        right.line(times, values[: p + 1], **look, label=label)
        right.points(times, values[: p + 1], **look)
    right.line([-1, _LONGEST + 1], [simulated] * 2, **style.REFERENCE, label="simulated")

    text = (
        f"At p = {p} the basins hold {100 * share:.1f}% of the entropy. The backward method gives "
        f"e = {number(typical.energy, 4)} and the forward one {number(_forward(d)[p], 3)}. "
        f"Simulation on {_NODES:,} nodes gives {number(simulated, 4)} ± {number(error, 4)}."
    )
    return Frame([left, right], text)


def explore_quench() -> Explorer:
    """Choose d and p, and see s(e) and both methods close in on the simulated energy.

    Examples
    --------
    >>> from bdcm_lib.views import explore_quench
    >>> explore_quench()
    Explorer: Quench
    """
    return Explorer(
        "Quench",
        _draw,
        d=Control("degree d", (4, 6, 8, 10), 4),
        p=Control("steps p", range(_LONGEST + 1), 2, "slider"),
    )
