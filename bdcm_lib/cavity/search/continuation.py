"""Follow a fixed point as one parameter changes, halving the step where it is lost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...messages import Messages
from ...model.observables import Constraints
from ...solution import Solution
from .multipliers import warm_multipliers
from .problem import Problem, first_to_converge

_SHORTEST_STEP = 4e-3  # of the way, when approaching constraints
_RETRY_WITHIN = 7  # a failed point is tried again from this many times closer
_AT_THE_VERY_END = 50  # how much more finely an end is located if the wanted point lies at it

# Takes the parameter and a first guess. Gives None if it finds no fixed point on the curve.
Attempt = Callable[[float, Messages], Solution | None]


@dataclass
class Curve:
    """The fixed points found along one branch, and the parameters at which it was lost."""

    points: dict[float, Solution]
    lost: dict[float, float] = field(default_factory=dict)  # with the length of the failed step

    def nearest(self, t: float) -> Solution:
        """The known point that is closest to `t`."""
        return self.points[min(self.points, key=lambda known: abs(known - t))]

    def _guess(self, t: float) -> Messages:
        def unsuited(known: float) -> tuple[bool, float]:
            # An infinite multiplier has cut the message down, which makes it a poor start.
            finite = all(map(math.isfinite, self.points[known].multipliers.values()))
            return not finite, abs(known - t)

        return self.points[min(self.points, key=unsuited)].require_fixed_point()

    def reach(self, t: float, attempt: Attempt, resolution: float) -> Solution | None:
        """The fixed point at `t`, or None once the curve's end is known to `resolution`."""
        while t not in self.points:
            known = min(self.points, key=lambda known: abs(known - t))
            in_the_way = [lost for lost in self.lost if min(known, t) <= lost <= max(known, t)]
            trial = min(in_the_way, key=lambda lost: abs(lost - known), default=t)
            # Bisect towards a failure. From much closer than before, try that point again.
            if in_the_way and abs(trial - known) > self.lost[trial] / _RETRY_WITHIN:
                # If t is itself the nearest failure, it may yet lie just inside the end.
                if abs(trial - known) <= (
                    resolution / _AT_THE_VERY_END if trial == t else resolution
                ):
                    return None
                trial = (known + trial) / 2
            solution = attempt(trial, self._guess(trial))
            if solution is None:
                self.lost[trial] = abs(trial - known)
            else:
                self.points[trial] = solution
                self.lost.pop(trial, None)
        return self.points[t]


def approach(problem: Problem, origin: Solution) -> Solution | None:
    """Move the constraints gradually, from the values that they have at `origin`."""
    goal = problem.constraints
    first = warm_multipliers(origin.fixed_point, goal.tilt) | {
        k: origin.measure(k) for k in goal.fix
    }

    def attempt(t: float, guess: Messages) -> Solution | None:
        fix, tilt = (
            {k: (1 - t) * first[k] + t * v for k, v in last.items()}
            for last in (goal.fix, goal.tilt)
        )
        partway = replace(problem, constraints=Constraints(fix, tilt))
        found = first_to_converge(partway, guess, problem.schedules[:1])
        return found if found and found.fixed_point else None

    return Curve({0.0: origin}).reach(1.0, attempt, _SHORTEST_STEP)
