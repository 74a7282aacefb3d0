"""A count on a random regular graph, with one exact message."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ...messages import Messages
from ...model.rules import AnyRule
from ...model.trajectories import Ensemble
from ..kernels.selection import estimate, message_entries
from ..search.problem import CHEAP, Guess, Problem
from .emptiness import proven_empty
from .equations import RegularEquations
from .layout import LONGEST_UNSPLIT, splits
from .ring import ring_guess
from .scan import scan

_SCANNED_UP_TO = (4e5, 256)  # multiplications and entries: a scan takes some 500 updates
_EXTRA_EFFORT = 16  # where maxima are likely to be missed otherwise
_SECONDS_PER_MULTIPLICATION = 1e-9


def affordable(rule: AnyRule, ensemble: Ensemble) -> bool:
    """False, at long p, if the ensemble costs the square of what the rule's other ones do."""
    others_split = splits(rule, replace(ensemble, c=2, attractor="any"))
    return ensemble.p <= LONGEST_UNSPLIT or splits(rule, ensemble) or not others_split


@dataclass(frozen=True)
class RegularProblem(Problem):
    """See `Problem`."""

    def equations(self, start: Messages | None = None) -> RegularEquations:
        return RegularEquations(self.rule, self.ensemble, self.constraints, start)

    @cached_property
    def _multiplications(self) -> float:
        return estimate(self.rule, self.rule.degree, self.ensemble)[1]

    @cached_property
    def cost(self) -> float:
        axes = min(self.ensemble.free_times.stop, 100) / (1 + splits(self.rule, self.ensemble))
        transformed = (
            math.exp(min(axes * math.log(self.rule.degree + 3), 500))
            if self.rule.code and self.rule.degree <= 24
            else math.inf
        )
        return _SECONDS_PER_MULTIPLICATION * min(self._multiplications, transformed)

    @property
    def is_reusable(self) -> bool:
        named = all(isinstance(key, str) for key in self.constraints.keys)
        return bool(self.rule.code) and named and self.cost < CHEAP and self.ensemble.length < 8

    def guesses(self, rugged: bool) -> list[Guess] | None:
        # At p = 0 there is no shorter problem to learn from.
        effort = _EXTRA_EFFORT if rugged or not self.ensemble.p else 1
        scanned = (
            self._multiplications <= effort * _SCANNED_UP_TO[0]
            and message_entries(self.rule, self.ensemble) <= effort * _SCANNED_UP_TO[1]
        )
        is_ring = self.rule.degree == 2
        if not scanned and not is_ring:
            return None
        equations = RegularEquations(self.rule, self.ensemble, self.constraints, whole=True)
        if equations.is_empty:
            return []
        exact = ring_guess(equations) if is_ring else []
        if is_ring and not (scanned and equations.weights.targets):
            return exact
        return exact + scan(
            equations, self.is_symmetric and sorted(self.states) == list(self.states), rugged
        )

    def subsets(self) -> list["RegularProblem"]:
        whole = not splits(self.rule, self.ensemble)
        return [part for part in super().subsets() if whole or affordable(self.rule, part.ensemble)]

    def proven_empty(self) -> bool:
        return proven_empty(self.equations())
