"""A count on a random regular graph, with the message as a train."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.checks import require_memory, whole_number
from ...messages import Messages, TrainMessages, normalised
from ...model.observables import Constraints, name_of
from ...model.rules import AnyRule
from ...model.trajectories import Ensemble
from ...solution import Solution
from ..regular.layout import splits
from ..regular.problem import RegularProblem
from ..search.mixing import Schedule
from ..search.problem import Problem, first_to_converge
from .chain import Chain
from .equations import Aim, TrainEquations
from .neighbours import footprint

LARGEST_DEGREE = 40  # beyond it no affordable bond holds the sums over neighbours
_SECONDS_PER_SITE = 2e-3  # at least; only progress bars depend on it
_PATIENCE = 30  # updates, and one more for each time
_SHORT_HISTORY, _LONGEST_HISTORY = 5, 80


@dataclass(frozen=True)
class TrainProblem(Problem):
    """See `Problem`."""

    bond: int = field(kw_only=True)
    aim: Aim = "averages"

    @classmethod
    def checked(
        cls, ensemble: Ensemble, constraints: Constraints, rule: AnyRule, bond: Any
    ) -> "TrainProblem":
        """Refuse what a train cannot hold."""
        problem = cls(ensemble, constraints, rule, bond=whole_number("bond", bond, least=1))
        if not rule.code:
            raise ValueError(
                "bond= needs a rule with a code, which only counts its neighbours at +1: a "
                "GeneralRule has no sum over neighbours to compress"
            )
        if (rule.degree or 0) > LARGEST_DEGREE:
            raise ValueError(
                f"bond= needs a degree of at most {LARGEST_DEGREE}, not {rule.degree}: the bond "
                "that the sum over neighbours needs grows with the degree"
            )
        if ensemble.c > 2:
            raise ValueError(
                f"bond= needs c = 1 or 2, not c={ensemble.c}: a site of a train sees only the "
                "step before it, so it cannot close a longer cycle"
            )
        for key in constraints.keys:
            if not isinstance(key, str):
                raise ValueError(
                    f"bond= cannot fix or tilt {name_of(key)}: a function of a whole trajectory is "
                    "not a product over time. Use m_init, m_attr, energy or rho"
                )
        needed = ensemble.length * footprint(problem.width, rule.degree or 0, problem.history)
        require_memory(needed, f"p={ensemble.p} with bond={bond}", "Lower the bond, or p.")
        return problem

    @property
    def width(self) -> int:
        """The bond for each label. Given the receiver's present spin, there are two labels."""
        return max((self.bond + 1) // 2, 2)

    @property
    def feeds_back(self) -> bool:
        """Whether a multiplier acts on trajectories that must also reach an attractor."""
        return bool(self.constraints.keys) and self.ensemble.closed

    @property
    def history(self) -> int:
        """How many updates are mixed. A multiplier feeds back with a delay of p steps."""
        return (
            min(20 + self.ensemble.length, _LONGEST_HISTORY) if self.feeds_back else _SHORT_HISTORY
        )

    @property
    def is_split(self) -> bool:
        """Whether there is a train for each of two sublattices."""
        return splits(self.rule, self.ensemble) and {*self.constraints.keys} <= {"m_init", "m_attr"}

    @property
    def exact(self) -> RegularProblem:
        """The same count, with exact messages."""
        return RegularProblem(self.ensemble, self.constraints, self.rule)

    def at(self, p: int) -> "TrainProblem":
        """The same count, with another transient."""
        return replace(self, ensemble=replace(self.ensemble, p=p))

    def equations(self, start: Messages | None = None) -> Any:
        if not self.ensemble.free_times:  # one trajectory, and no site
            return self.exact.equations()
        chain = Chain(
            self.rule, self.ensemble, self.is_split, self.is_symmetric and _mirrors(start)
        )
        return TrainEquations(chain, self.constraints, self.width, start, self.aim)

    @property
    def cost(self) -> float:
        return _SECONDS_PER_SITE * self.ensemble.length

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        patience = _PATIENCE + self.ensemble.length
        if not self.ensemble.closed:  # each plain update makes one more time right
            return (Schedule(history=0, patience=patience, limit=2 * patience),)
        guarded = not self.ensemble.frozen_spin  # as with exact messages
        quick = Schedule(history=self.history, guarded=guarded, patience=patience)
        return quick, replace(quick, step=0.5, history=self.history // 2 + _SHORT_HISTORY)


def unguarded(problem: TrainProblem, start: Solution) -> Solution | None:
    """A quicker run, for where a saddle is out of reach or would do no harm."""
    schedule = replace(problem.schedules[0], guarded=False)
    return first_to_converge(problem, start.fixed_point, [schedule])


def _mirrors(start: Messages | None) -> bool:
    """Whether a start is its own mirror image."""
    if start is None or isinstance(start, TrainMessages):
        return start is None or start.symmetric
    shares = [normalised(factor) for factor in start.factors]
    return not start.ensemble.frozen_spin and all(
        np.allclose(f, np.flip(f), 1e-6, 1e-9) for f in shares
    )
