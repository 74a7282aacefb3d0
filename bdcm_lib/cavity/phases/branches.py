"""Branches: the fixed points of one attractor type, followed as m_init changes."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.observables import Constraints, Observable
from ...model.rules import Rule, is_threshold
from ...model.trajectories import Ensemble
from ...solution import Solution
from ...storage import load
from ..regular.emptiness import proven_empty
from ..search.continuation import Curve
from ..search.mixing import Schedule
from ..search.problem import CAUTIOUS, NEAR_CONSENSUS, Problem, converge_somehow

# Where each type of attractor is looked for: the cycle length and the condition.
FAMILIES = (
    ("homogeneous", 1, "all_plus"),
    ("homogeneous", 1, "all_minus"),
    ("all_rattling", 2, "all_rattling"),
    ("mixed", 1, "any"),
    ("partially_rattling", 2, "any"),
)
_SEEDS = (0.0, 0.2, 0.4, 0.6, 0.8, 0.1, 0.3, 0.5, 0.7, 0.9, 0.96)
_LONGEST_STEP = 0.1
_PAST_A_FOLD = 0.02
_RETRY = Schedule(step=0.6, patience=150)


@dataclass(frozen=True)
class Family:
    """The fixed points of one attractor type in one ensemble."""

    rule: Rule
    ensemble: Ensemble
    attractor_type: str
    folder: Path | None = None  # keeps every result, so that a killed sweep replays them

    def problem(self, m_init: float | None) -> Problem:
        """The problem at `m_init`, or with m_init left free."""
        fix: dict[Observable, float] = {} if m_init is None else {"m_init": m_init}
        return Problem(self.rule, self.ensemble, Constraints(fix, {}))

    def solve(self, m_init: float | None, start: Messages | None, step: str) -> Solution | None:
        """Any fixed point, or None. `step` tells this attempt from others at the same m_init."""
        if self.folder is None:
            return self._solve(m_init, start)
        name = hashlib.sha256(repr((self.rule, self.ensemble, m_init, step)).encode()).hexdigest()
        solved, failed = (self.folder / f"{name[:24]}.{end}" for end in ("npz", "failed"))
        if not solved.exists() and not failed.exists():
            solution = self._solve(m_init, start)
            solution.save(solved) if solution else failed.touch()
        return load(solved) if solved.exists() else None

    def _solve(self, m_init: float | None, start: Messages | None) -> Solution | None:
        schedules = [None, *CAUTIOUS] if m_init is None else [None, _RETRY] if start else [None]
        return converge_somehow(self.problem(m_init), start, schedules)


@dataclass
class Branch:
    """One connected curve of a family."""

    family: Family
    curve: Curve
    unsolved: set[float] = field(default_factory=set)  # where nothing at all converged
    # Where it was lost without being seen to end, and its last point before that.
    gaps: dict[float, float] = field(default_factory=dict)

    def at(self, m_init: float, resolution: float) -> Solution | None:
        """The branch's point at `m_init`, or None if it is lost before."""
        return self.curve.reach(m_init, self._attempt, resolution)

    def _attempt(self, m_init: float, guess: Messages) -> Solution | None:
        nearest = sorted(self.curve.points, key=lambda known: abs(known - m_init))[:2]
        found = self.family.solve(m_init, guess, repr(nearest))
        if found is None:
            self.unsolved.add(m_init)
        return found if found and found.attractor_type == self.family.attractor_type else None

    def follow(self, grid: Sequence[float], resolution: float, tick: Callable[[], None]) -> None:
        """Visit the grid outwards from the first point, until the branch or its entropy ends."""
        first = next(iter(self.curve.points))
        for outwards in (1, -1):
            side = [m for m in grid[::outwards] if (m - first) * outwards >= 0]
            previous = self.curve.points[first].entropy
            for m_init in _in_short_steps(first, side):
                found = self.at(m_init, resolution)
                tick()
                if found is None or found.entropy < min(previous, 0):
                    break
                previous = found.entropy
            self._note_gap(outwards)

    def covers(self, m_init: float) -> bool:
        """Whether `m_init` lies between points that were found."""
        return min(self.curve.points) <= m_init <= max(self.curve.points)

    def _note_gap(self, outwards: int) -> None:
        end = max(self.curve.points, key=lambda m: m * outwards)
        beyond = [m for m in self.curve.lost if (m - end) * outwards > 0]
        # One step that falls onto another type is enough: that is how a branch ends.
        if not beyond or not set(beyond) <= self.unsolved or self.curve.points[end].entropy <= 0:
            return
        # Just past a fold the fall is too slow to finish, so look a little further.
        further = min(max(end + outwards * _PAST_A_FOLD, -1.0), 1.0)
        fallen = self.family.solve(further, self.curve.points[end]._messages, repr(end))
        if fallen and fallen.attractor_type != self.family.attractor_type:
            return
        if not proven_empty(self.family.problem(further).equations()):
            self.gaps[max(beyond, key=lambda m: m * outwards)] = end

    def may_exceed(self, entropy: float, m_init: float) -> bool:
        """Whether `m_init` lies past a gap, with the branch's last tangent above `entropy`."""
        for gap, end in self.gaps.items():
            last, distance = self.curve.points[end], m_init - end
            tangent = last.entropy + last.multipliers.get("m_init", 0.0) * distance
            if distance * (gap - end) > 0 and tangent > entropy:
                return True
        return False


def _in_short_steps(start: float, stops: Sequence[float]) -> Iterator[float]:
    for here, there in pairwise([start, *stops]):
        steps = math.ceil(abs(there - here) / _LONGEST_STEP - 1e-9)
        yield from (here + (there - here) * k / steps for k in range(1, steps))
        yield there


def _frozen_branch(family: Family) -> Branch | None:
    """The branch that leads to all-plus or all-minus; None if that is not a fixed point."""
    near_consensus = NEAR_CONSENSUS * (family.ensemble.frozen_spin or 0)
    for seed in (near_consensus, None):
        found = family.solve(seed, None, "seed")
        if found and found.entropy > -math.inf:
            first = min(max(found.m_init, -1.0), 1.0) if seed is None else seed
            return Branch(family, Curve({first: found}))
    if found is None:
        raise ConvergenceError(
            f"no {family.ensemble.attractor} fixed point of {family.rule} converged at "
            f"p={family.ensemble.p}: try a lower p"
        )
    return None


def seeds(family: Family, side: float = 1) -> list[float]:
    """Where to try uniform starts. For a symmetric ensemble, on one `side` of zero is enough."""
    symmetric = family.rule.is_flip_symmetric and not family.ensemble.frozen_spin
    signs = [math.copysign(1, side)] if symmetric else [1, -1]
    return list(dict.fromkeys(sign * m + 0.0 for m in _SEEDS for sign in signs))


def trace(
    family: Family,
    grid: Sequence[float],
    resolution: float,
    tick: Callable[[], None] = lambda: None,
) -> list[Branch]:
    """Find the family's branches from uniform starts, and follow each over the grid."""
    rule = family.rule
    branches: list[Branch] = []
    # A threshold rule has one branch in each family, unless asymmetry splits it into two.
    one_branch = is_threshold(rule) and (rule.is_flip_symmetric or family.ensemble.frozen_spin)
    # Otherwise every branch is taken past the seeds, so that none is found twice.
    stops = grid if one_branch else sorted({*grid, *seeds(family)})

    def add(branch: Branch) -> None:
        branch.follow(stops, resolution, tick)
        branches.append(branch)

    if family.ensemble.frozen_spin:
        if (branch := _frozen_branch(family)) is None:
            return []
        add(branch)
    for seed in seeds(family):
        if branches and one_branch:
            break
        if not any(branch.covers(seed) for branch in branches):
            found = family.solve(seed, None, "seed")
            tick()
            least = 0 if branches else -math.inf
            if found and found.attractor_type == family.attractor_type and found.entropy > least:
                add(Branch(family, Curve({seed: found})))
    return branches
