"""From fixed points to results: the Legendre transform, and the choice among rival fixed points."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.observables import Constraints
from ...model.rules import GeneralRule, Rule
from ...model.trajectories import Ensemble
from ...solution import GraphMarginals, Solution
from .mixing import Outcome

TIE = 1e-9  # entropies closer than this are not told apart


def assemble(
    rule: Rule | GeneralRule | None,
    messages: Messages,
    constraints: Constraints,
    free_entropy: float,
    magnetizations: np.ndarray,
    energies: np.ndarray,
    constant: np.ndarray,
    outcome: Outcome,
    graph: GraphMarginals | None = None,
) -> Solution:
    """Build the result, with s = Φ + Σ λ ξ.

    `constant` is, for each state, the share of nodes that keep it throughout the attractor.
    """
    ensemble = messages.ensemble
    rho = min(max(1 - float(constant.sum()), 0.0), 1.0)
    solution = Solution(
        rule=rule,
        entropy=math.nan,
        free_entropy=free_entropy,
        magnetizations=magnetizations,
        energies=energies,
        rho=(rho if rho > 1e-14 else 0.0) if ensemble.closed else math.nan,
        multipliers=messages.multipliers,
        residual=outcome.residual,
        iterations=outcome.iterations,
        _ensemble=ensemble,
        _minority_share=1 - float(constant.max()),
        _messages=messages,
        _graph=graph,
    )
    legendre = sum(
        multiplier * (constraints.fix[key] if key in constraints.fix else solution.measure(key))
        for key, multiplier in messages.multipliers.items()
        if math.isfinite(multiplier) and multiplier
    )
    return replace(solution, entropy=free_entropy + legendre)


def log_weight(solution: Solution, constraints: Constraints) -> float:
    """The log of the tilted count per node, by which fixed points compete."""
    fixed = [(solution.multipliers.get(key, 0.0), value) for key, value in constraints.fix.items()]
    return solution.free_entropy + sum(m * value for m, value in fixed if math.isfinite(m))


def dominant(
    found: Solution,
    constraints: Constraints,
    states: tuple[float, ...],
    solve_in: Callable[[Ensemble, float], Solution],
) -> Solution:
    """`found`, unless the attractors of one special kind outnumber all that it counts.

    Each kind has a fixed point of its own, which iteration from a uniform start may never reach.
    `solve_in` gets the kind's ensemble and the log weight to beat.
    """
    ensemble = found._ensemble
    if ensemble.attractor != "any" or found.entropy == -math.inf:
        return found
    kinds = {
        "all_plus": 1 in states,
        "all_minus": -1 in states,
        "fixed_point": ensemble.c > 1,
        "all_rattling": ensemble.c == 2,
    }
    for kind in filter(kinds.get, kinds):
        to_beat = log_weight(found, constraints) + TIE
        try:
            rival = solve_in(replace(ensemble, attractor=kind), to_beat)
        except ConvergenceError:
            continue  # this kind has no fixed point to offer
        if log_weight(rival, constraints) > to_beat:
            found = rival
    return found
