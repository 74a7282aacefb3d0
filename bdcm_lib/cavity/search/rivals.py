"""Look for fixed points that count more trajectories than the first one found."""

import math
from contextlib import suppress
from dataclasses import replace

from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.rules import GeneralRule, Rule, is_threshold
from ...model.trajectories import Ensemble
from ...solution import Solution, empty_solution
from ..phases.branches import Family, seeds
from ..regular.layout import splits
from .assembly import TIE, dominant, log_weight
from .problem import CAUTIOUS, Problem, approach, converge_somehow, find

_LONGEST_UNSPLIT = 6


def affordable(rule: Rule | GeneralRule, ensemble: Ensemble) -> bool:
    """False, at long p, if the ensemble costs the square of what the rule's other ones do."""
    others_split = splits(rule, replace(ensemble, c=2, attractor="any"))
    return ensemble.p <= _LONGEST_UNSPLIT or splits(rule, ensemble) or not others_split


def largest(problem: Problem, found: Solution) -> Solution:
    """The largest of `found` and its rivals."""

    def solve_in(special: Ensemble, to_beat: float) -> Solution:
        if not affordable(problem.rule, special):
            return empty_solution(problem.rule, special)
        narrower = replace(problem, ensemble=special)
        return _or_inner(narrower, find(narrower, to_beat=to_beat))

    found = dominant(found, problem.constraints, tuple(problem.rule.states), solve_in)
    return _or_grown(problem, _or_inner(problem, found))


def _or_inner(problem: Problem, found: Solution) -> Solution:
    """Iteration can overshoot into a special kind of attractor while a larger branch goes on.

    That branch is picked up where it is easy to find, and followed to the constraints.
    """
    rule, ensemble, constraints = problem.rule, problem.ensemble, problem.constraints
    by_cycle = {1: "mixed", 2: "partially_rattling"}.get(ensemble.c)
    inner = {"any": by_cycle, "fixed_point": "mixed"}.get(ensemble.attractor)
    if not isinstance(rule, Rule) or not constraints.keys:
        return found
    at_an_end = not all(map(math.isfinite, found.multipliers.values()))
    if inner is None or found.attractor_type in (inner, None) or at_an_end:
        return found
    family, to_beat = Family(rule, ensemble, inner), log_weight(found, constraints) + TIE
    origins = (family.solve(seed, None, "seed") for seed in seeds(family, found.m_init))
    origin = next((each for each in origins if each and each.attractor_type == inner), None)
    with suppress(ConvergenceError):
        rival = origin and approach(problem, origin, to_beat, keep_type=True)
        if rival and log_weight(rival, constraints) > to_beat:
            return rival
    return found


def _or_grown(problem: Problem, found: Solution) -> Solution:
    """What arrives within p - 1 steps arrives within p, so the count for p - 1 is a lower bound.

    If `found` falls short of it, a larger fixed point is sought near that of p - 1.
    """
    ensemble, constraints = problem.ensemble, problem.constraints
    same_meaning = {"m_init", "m_attr", "rho", *(["energy"] if ensemble.c == 1 else [])}
    if (
        not isinstance(problem.rule, Rule)
        or is_threshold(problem.rule)
        or found.entropy == -math.inf
    ):
        return found
    if not 0 < ensemble.p <= _LONGEST_UNSPLIT or not set(constraints.keys) <= same_meaning:
        return found
    shorter_problem = replace(problem, ensemble=replace(ensemble, p=ensemble.p - 1))
    try:
        shorter = largest(shorter_problem, find(shorter_problem))
    except ConvergenceError:
        return found
    bound = log_weight(shorter, constraints) - TIE
    # A negative entropy counts nothing, so it bounds nothing.
    if log_weight(found, constraints) >= bound or shorter.entropy < -TIE:
        return found
    for penalty in (4.0, 12.0, 200.0):
        start = _padded(shorter._fixed_point(), penalty)
        grown = converge_somehow(
            replace(problem, ensemble=start.ensemble), start, [None, *CAUTIOUS]
        )
        if grown and log_weight(grown, constraints) >= bound:
            return grown
    raise ConvergenceError(
        f"every fixed point found for p={ensemble.p} counts fewer trajectories than that for "
        f"p={ensemble.p - 1}, so none is the right one; replica symmetry may be broken. "
        "init=error.state gives the largest of them.",
        found._messages,
    )


def _padded(messages: Messages, penalty: float) -> Messages:
    """A start for p + 1 that favours trajectories which have already arrived at time p."""
    old = messages.ensemble
    new = replace(old, p=old.p + 1)
    spins = new.spins()
    late = spins[:, -1] != spins[:, old.p]
    guess = messages.log_start(old, spins[:, :-1], spins[:, :-1]) - penalty * late[:, None]
    return Messages(new, messages.states, (guess,), messages.multipliers)
