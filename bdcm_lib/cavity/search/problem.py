"""Find a fixed point on a regular graph with no help from the user."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.observables import Constraints
from ...model.rules import GeneralRule, Rule
from ...model.trajectories import Ensemble
from ...solution import Solution, empty_solution
from ..regular.emptiness import proven_empty
from ..regular.equations import RegularEquations
from .assembly import log_weight
from .continuation import Curve
from .mixing import Schedule, iterate

# For the few problems on which full steps go astray.
CAUTIOUS = (Schedule(step=0.4), Schedule(step=0.1, mix_below=1e-3, patience=200, limit=3000))

NEAR_CONSENSUS = 0.9  # an m_init at which a frozen attractor is easy to solve for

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
        """The schedule to try first."""
        if self.ensemble.frozen_spin:  # no rival kinds, so no saddles; but many very rare pairs
            return Schedule(guarded=False, reach=0.5)
        # A fixed observable feeds back with a delay of p steps, which takes a long history.
        return Schedule(history=30 if self.constraints.fix else 8)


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


def approach(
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
        kind = found.attractor_type if found else None
        if found is None or kind is None or (keep_type and kind != origin.attractor_type):
            return None
        if not goal.tilt and log_weight(found, partway) < min(to_beat, origin.entropy):
            raise ConvergenceError("outnumbered already, and the entropy is still falling")
        return found

    return Curve({0.0: origin}).reach(1.0, attempt, resolution=0.02 if keep_type else 4e-3)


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
        spin = problem.ensemble.frozen_spin
        if not origin and spin and "m_init" in problem.constraints.keys:
            easy = replace(problem, constraints=Constraints({"m_init": NEAR_CONSENSUS * spin}, {}))
            origin = converge_somehow(easy, None, [None])
        if not origin or origin.entropy == -math.inf:
            origin = converge_somehow(problem.free(), None, [None, *CAUTIOUS])
        found = origin and approach(problem, origin, to_beat)
    if found := found or converge_somehow(problem, start, CAUTIOUS):
        return found
    raise failure
