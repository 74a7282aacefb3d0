"""The interface between a kind of message and the search, and one run to a fixed point."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from ..._support.errors import ConvergenceError
from ..._support.running import progress_bar
from ...messages import Messages
from ...model.observables import Constraints
from ...model.trajectories import Ensemble
from ...solution import Solution, empty_solution
from .mixing import ASCENT, CREEP, Outcome, Schedule

CHEAP = 1e-3  # seconds for an update, below which a few more runs go unnoticed
_EVERY_RUNG, _EVERY_TINY_RUNG = 3, 6  # up to this p, fixed points change too much to skip a rung
_HEADWAY = 0.8  # a residual must fall below this share of the best so far to count as progress

# Called after each update with a function that gives the state, and whether that is the last.
Watcher = Callable[[Callable[[], Messages], bool], None]


class Equations(Protocol):
    """One run: a message, and the update that should return it unchanged."""

    is_empty: bool  # the ensemble was found to hold nothing, so there is nothing to iterate
    tolerance: float

    def update(self) -> float:
        """Apply the update, fit the multipliers, and return the residual. The message stays."""

    def advance(self, schedule: Schedule, mixed: bool) -> None:
        """Move the message towards its update: by a plain step, or `mixed` with earlier ones."""

    def messages(self) -> Messages:
        """A copy of the message."""

    def solution(self, outcome: Outcome) -> Solution:
        """The result, once the update has converged."""

    def trouble(self) -> str:
        """Why it may not have converged, and what to try."""


class Guess(NamedTuple):
    """A start, and the log weight that a fixed point near it is known to reach."""

    start: Messages
    promise: float = -math.inf
    climbed: bool = False  # it was reached by `ASCENT`, and other schedules may be repelled


@dataclass(frozen=True)
class Problem(ABC):
    """What to count, with one kind of message. The search knows no more than this."""

    ensemble: Ensemble
    constraints: Constraints
    rule: Any  # as the solution reports it
    bond: int | None = field(default=None, kw_only=True)  # None if the messages are exact

    starts_cold: ClassVar[bool] = True  # whether a uniform message is worth a try

    @abstractmethod
    def equations(self, start: Messages | None = None) -> Equations:
        """A fresh run from `start`, which may be for another ensemble; or from uniform."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly, the seconds that an update takes. It must not depend on the machine."""

    @property
    def states(self) -> tuple[float, ...]:
        """The states of a node."""
        return tuple(self.rule.states)

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        """The ways to iterate, from the quickest to the surest."""
        if self.ensemble.frozen_spin:  # no rival kinds, so no saddles; but many very rare pairs
            return Schedule(guarded=False, reach=0.5), ASCENT, CREEP
        # A fixed observable feeds back with a delay of p steps, which takes a long history.
        return Schedule(history=30 if self.constraints.fix else 8), ASCENT, CREEP

    @property
    def is_reusable(self) -> bool:
        """Whether results may be kept for later calls: small, and with no function in them."""
        return False

    def guesses(self, rugged: bool) -> list[Guess] | None:
        """Starts near the maxima of the entropy. None if it is too dear to look for them.

        A problem is `rugged`, and worth more effort, if the shorter one has several maxima.
        """
        return None

    def within(self, ensemble: Ensemble) -> Self:
        """The same count, over a part of this ensemble."""
        constraints = self.constraints.read_in(self.ensemble)
        return replace(self, ensemble=ensemble, constraints=constraints)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether flipping every spin changes neither the dynamics nor the constraints."""
        return self.rules_mirror() and self.constraints.mirror(self.ensemble, self.states)

    def rules_mirror(self) -> bool:
        """Whether the dynamics commutes with flipping every spin."""
        return bool(self.rule.mirrors(self.rule.degree))

    def subsets(self) -> list[Self]:
        """The problems with the same p and a stricter attractor, but for mirror images."""
        parts = [self.within(part) for part in self.ensemble.subsets(self.states)]
        return [part for part in parts if part.ensemble.frozen_spin != -1 or not self.is_symmetric]

    def shorter(self, rugged: bool) -> "Problem | None":
        """The next problem down the ladder in p. A dear one skips rungs, unless it is `rugged`."""
        p = self.ensemble.p
        dear = p > (_EVERY_RUNG if self.cost > CHEAP / 10 else _EVERY_TINY_RUNG)
        p -= max(2, p // 3) if dear and not rugged else 1
        return None if p < 0 else self.within(replace(self.ensemble, p=p))

    def includes(self, p: int) -> bool:
        """Whether the count for a shorter `p` is part of this one. The energy is read at time p."""
        in_phase = (self.ensemble.p - p) % self.ensemble.c == 0
        return self.ensemble.closed and (in_phase or "energy" not in self.constraints.keys)

    def completed(self, solution: Solution) -> Solution:
        """What a fixed point stands for, where that is more than it counts itself."""
        return solution

    def proven_empty(self) -> bool:
        """Whether the fixed values can be shown to be out of reach."""
        return False


def converge(
    problem: Problem,
    start: Messages | None = None,
    schedule: Schedule | None = None,
    watcher: Watcher | None = None,
) -> Solution:
    """Iterate from `start`, until it converges or stops making headway."""
    equations, schedule = problem.equations(start), schedule or problem.schedules[0]
    if equations.is_empty:
        return empty_solution(problem.rule, problem.ensemble)
    best, best_at, mixed = math.inf, 0, False
    # The residual falls about geometrically from 1, so its digits tell the time left.
    digits, shown = -math.log(max(equations.tolerance, 1e-16)), problem.cost > CHEAP
    with progress_bar("Solving", 100, "%") as bar:
        for done in range(1, schedule.limit + 1):
            residual = equations.update()
            if watcher:
                watcher(equations.messages, residual < equations.tolerance)
            if residual < equations.tolerance:
                return problem.completed(equations.solution(Outcome(residual, done)))
            if residual < _HEADWAY * best:
                best, best_at = residual, done
            if math.isnan(residual) or done - best_at > schedule.patience:
                break
            mixed = mixed or residual < schedule.mix_below
            equations.advance(schedule, mixed)
            if shown:
                bar.set_postfix_str(f"update {done}, residual {residual:.0e}")
                bar.update(100 * max(-math.log(best), 0) / digits - bar.done)
    raise ConvergenceError(
        f"no fixed point for {problem.ensemble.describe()} with {problem.constraints}: the "
        f"residual was {residual:.1e} after {done} updates. {equations.trouble()}",
        equations.messages(),
        residual,
        done,
    )


def first_to_converge(
    problem: Problem, start: Messages | None, schedules: Iterable[Schedule]
) -> Solution | None:
    """The result of the first schedule that converges."""
    for schedule in schedules:
        try:
            return converge(problem, start, schedule)
        except ConvergenceError:
            continue
    return None
