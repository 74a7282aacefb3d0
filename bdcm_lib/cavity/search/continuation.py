"""Follow a fixed point as one parameter changes, halving the step where it is lost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...messages import Messages
from ...solution import Solution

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

        return self.points[min(self.points, key=unsuited)]._fixed_point()

    def reach(self, t: float, attempt: Attempt, resolution: float) -> Solution | None:
        """The fixed point at `t`, or None once the curve's end is known to `resolution`."""
        while t not in self.points:
            known = min(self.points, key=lambda known: abs(known - t))
            in_the_way = [lost for lost in self.lost if min(known, t) <= lost <= max(known, t)]
            trial = min(in_the_way, key=lambda lost: abs(lost - known), default=t)
            # Bisect towards a failure. From much closer than before, try that point again.
            if in_the_way and abs(trial - known) > self.lost[trial] / 7:
                # If t is itself the nearest failure, it may yet lie just inside the end.
                if abs(trial - known) <= (resolution / 50 if trial == t else resolution):
                    return None
                trial = (known + trial) / 2
            solution = attempt(trial, self._guess(trial))
            if solution is None:
                self.lost[trial] = abs(trial - known)
            else:
                self.points[trial] = solution
                self.lost.pop(trial, None)
        return self.points[t]
