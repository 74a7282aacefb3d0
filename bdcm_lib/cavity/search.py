"""Find a fixed point on a regular graph with no help from the user."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ConvergenceError
from ..messages import Messages
from ..observables import Constraints
from ..rules import GeneralRule, Rule
from ..solution import Solution, empty_solution
from ..trajectories import Ensemble
from .assembly import TIE, log_weight
from .continuation import Curve
from .emptiness import proven_empty
from .equations import RegularEquations
from .mixing import Schedule, iterate

# For the few problems on which full steps go astray.
CAUTIOUS = (Schedule(step=0.4), Schedule(step=0.1, mix_below=1e-3, patience=200, limit=3000))

# Called after each update with a function that gives the present state.
Watcher = Callable[[Callable[[], Messages]], None]


@dataclass(frozen=True)
class Problem:
    """What to count."""

    rule: Rule | GeneralRule
    ensemble: Ensemble
    constraints: Constraints

    def equations(self, start: Messages | None = None) -> RegularEquations:
        """Fresh equations for this problem."""
        return RegularEquations(self.rule, self.ensemble, self.constraints, start)

    def free(self) -> "Problem":
        """The same with nothing fixed or tilted."""
        return replace(self, constraints=Constraints({}, {}))

    def usual_schedule(self) -> Schedule:
        """A fixed observable feeds back with a delay of p steps, which takes a long history.

        With the attractor frozen there are no rival kinds, and so no saddle between them.
        """
        frozen = bool(self.ensemble.frozen_spin)
        return Schedule(history=30 if self.constraints.fix or frozen else 8, guarded=not frozen)


def converge(
    problem: Problem,
    start: Messages | None = None,
    schedule: Schedule | None = None,
    watcher: Watcher | None = None,
) -> Solution:
    """Iterate once, from `start`."""
    equations = problem.equations(start)
    if equations.weights.is_empty:
        return empty_solution(problem.rule, problem.ensemble)
    log_message = equations.initial()

    def state() -> Messages:
        return equations.messages(log_message)

    report = (lambda: watcher(state)) if watcher else None
    outcome = iterate(equations, log_message, schedule or problem.usual_schedule(), report)
    if outcome.converged:
        return equations.solution(log_message, outcome)
    ensemble = problem.ensemble
    cause = (
        "The message spans more decades than double precision holds: lower p, or ask for less "
        "extreme values."
        if equations.kernel_error > equations.tolerance and not equations.fast
        else "The values may lie past the end of a branch. Try approaching them in small steps, "
        "passing each solution as init; or a stricter attractor condition; or init=error.state."
    )
    raise ConvergenceError(
        f"no fixed point for p={ensemble.p}, c={ensemble.c}, attractor={ensemble.attractor!r} with "
        f"{problem.constraints}: the residual was {outcome.residual:.1e} after "
        f"{outcome.iterations} updates. {cause}",
        state(),
        outcome.residual,
        outcome.iterations,
    )


def converge_somehow(
    problem: Problem, start: Messages | None, schedules: Sequence[Schedule | None]
) -> Solution | None:
    """The result of the first schedule that converges."""
    for schedule in schedules:
        try:
            return converge(problem, start, schedule)
        except ConvergenceError:
            continue
    return None


def _approach(
    problem: Problem, origin: Solution, to_beat: float, keep_type: bool = False
) -> Solution | None:
    """Move the constraints gradually, from the values that they have at `origin`."""
    goal = problem.constraints
    values = {key: origin.measure(key) for key in goal.fix}
    tilts = {
        key: np.nan_to_num(origin.multipliers.get(key, 0.0), posinf=0, neginf=0)
        for key in goal.tilt
    }

    def attempt(t: float, guess: Messages) -> Solution | None:
        partway = Constraints(
            {key: (1 - t) * values[key] + t * value for key, value in goal.fix.items()},
            {key: (1 - t) * tilts[key] + t * value for key, value in goal.tilt.items()},
        )
        found = converge_somehow(replace(problem, constraints=partway), guess, [None])
        if found and not goal.tilt and log_weight(found, partway) < to_beat:
            raise ConvergenceError("outnumbered already, on the way down from the maximum")
        if found is None or found.entropy == -math.inf:
            return None
        return None if keep_type and found.attractor_type != origin.attractor_type else found

    return Curve({0.0: origin}).reach(1.0, attempt, resolution=4e-3)


def find(
    problem: Problem,
    init: Solution | Messages | None = None,
    watcher: Watcher | None = None,
    to_beat: float = -math.inf,
) -> Solution:
    """Iterate; failing that, prove the ensemble empty, approach it gradually, or iterate slowly.

    The search may give up on a fixed point whose log weight will be below `to_beat`.
    """
    start = init._messages if isinstance(init, Solution) else init
    try:
        return converge(problem, start, watcher=watcher)
    except ConvergenceError as error:
        failure = error
    if proven_empty(problem.equations()):
        return empty_solution(problem.rule, problem.ensemble)
    found = None
    if problem.constraints.keys:
        origin = init if isinstance(init, Solution) and start else None
        origin = origin or converge_somehow(problem.free(), None, [None, *CAUTIOUS])
        found = origin and _approach(problem, origin, to_beat)
    if found := found or converge_somehow(problem, start, CAUTIOUS):
        return found
    raise failure


def unless_outnumbered_inside(problem: Problem, found: Solution) -> Solution:
    """Iteration can overshoot into the homogeneous fixed point while a larger one still exists.

    That one is found by following the unconstrained fixed point to the constraints.
    """
    open_ended = problem.ensemble.attractor == "any" and problem.constraints.keys
    if not open_ended or found.attractor_type != "homogeneous":
        return found
    to_beat = log_weight(found, problem.constraints) + TIE
    origin = converge_somehow(problem.free(), None, [None])
    if origin is None or origin.attractor_type == "homogeneous":
        return found
    with suppress(ConvergenceError):
        rival = _approach(problem, origin, to_beat, keep_type=True)
        if rival and log_weight(rival, problem.constraints) > to_beat:
            return rival
    return found
