"""What the search knows of one problem: its candidates, and the count that they must reach."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...model.observables import Constraints
from ...solution import Solution
from .assembly import TIE, log_weight

COLD, GUESSED = "uniform start", "scan"
_FAR_BEHIND = 0.15  # in log weight: such a candidate is not carried to a longer p
_ALIKE = 0.1  # the most that an order parameter is expected to move from one p to the next


@dataclass(frozen=True)
class Candidate:
    """A fixed point, the start that led to it, and the log of its tilted count per node."""

    solution: Solution
    origin: str
    weight: float
    climbed: bool = False  # the quickest schedule may be repelled by it

    def resembles(self, other: "Candidate") -> bool:
        """Whether the two could be one branch at neighbouring p."""
        a, b = self.solution, other.solution
        moves = (abs(a.m_attr) - abs(b.m_attr), a.energy - b.energy, a.rho - b.rho)
        return a.attractor_type == b.attractor_type and max(map(abs, moves)) < _ALIKE

    def equals(self, other: "Candidate") -> bool:
        """Whether the two are one fixed point, or mirror images."""
        return abs(self.weight - other.weight) < TIE and self.resembles(other)


@dataclass
class Survey:
    """What is known of one problem."""

    own: list[Candidate] = field(default_factory=list)
    narrower: list[Candidate] = field(default_factory=list)  # of its subsets, at the same p
    floor: tuple[float, str] = (-math.inf, "")  # the log weight to reach, and what shows that
    rugged: bool = False  # at some shorter p, one attractor type had several fixed points

    @property
    def best(self) -> Candidate | None:
        """The largest candidate. Of equals, the first; but a subset before its own echo."""
        cold = [each for each in self.own if each.origin == COLD]
        everyone = [*cold, *self.narrower, *self.own]
        top = max((each.weight for each in everyone), default=0.0)
        return next((each for each in everyone if each.weight > top - TIE), None)

    def reaches(self, weight: float) -> bool:
        """Whether a fixed point of the problem itself is that large."""
        return weight == -math.inf or any(each.weight > weight - TIE for each in self.own)

    def add(
        self,
        solution: Solution | None,
        origin: str,
        constraints: Constraints,
        climbed: bool = False,
    ) -> float:
        """Keep `solution` if it is new, and return its log weight."""
        if solution is None or solution.entropy == -math.inf:
            return -math.inf
        new = Candidate(solution, origin, log_weight(solution, constraints), climbed)
        if not any(map(new.equals, self.own)):
            self.own.append(new)
        return new.weight

    def contenders(self) -> list[Candidate]:
        """Its own candidates that may lead at a longer p, the largest first."""
        least = self.best.weight - _FAR_BEHIND if self.best else math.inf
        return sorted(
            (each for each in self.own if each.weight > least), key=lambda each: -each.weight
        )

    def unmatched(self, earlier: Sequence[Candidate]) -> Iterator[Candidate]:
        """Those of a shorter p that no candidate here continues, as far as is known by then."""
        taken: set[int] = set()
        for old in earlier:
            heirs = {id(new): new for new in (*self.own, *self.narrower) if new.resembles(old)}
            if free := [key for key in heirs if key not in taken]:
                taken.add(free[0])
            else:
                yield old
