"""The one search for the dominant fixed point.

The count is the largest maximum of the Bethe entropy, and any fixed point is a lower bound on it.
So candidates are gathered from wherever they are cheap to find: a uniform message, the problem's
own guesses, the stricter attractor conditions, and the same search at a shorter p. The last two
count subsets, so they also set a floor. A search that ends below its floor has failed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.observables import Constraints
from ...solution import Solution, empty_solution
from .assembly import TIE, log_weight
from .continuation import approach
from .problem import CHEAP, Guess, Problem, Watcher, converge, first_to_converge

COLD = "uniform start"
_FAR_BEHIND = 0.15  # in log weight: such a candidate is not carried to a longer p
_ALIKE = 0.1  # the most that an order parameter is expected to move from one p to the next
# A start from a subset pays this for leaving it. A small fine lets it find a larger maximum
# nearby; a large one holds it where that would lead it astray.
_FINES = (4.0, 12.0, 60.0)


@dataclass(frozen=True)
class Candidate:
    """A fixed point, the start that led to it, and the log of its tilted count per node."""

    solution: Solution
    origin: str
    weight: float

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

    def add(self, solution: Solution | None, origin: str, constraints: Constraints) -> float:
        """Keep `solution` if it is new, and return its log weight."""
        if solution is None or solution.entropy == -math.inf:
            return -math.inf
        new = Candidate(solution, origin, log_weight(solution, constraints))
        if not any(map(new.equals, self.own)):
            self.own.append(new)
        return new.weight


class Search:
    """Surveys problems, each once.

    `known` fixed points stand in for the uniform start of their own ensembles. At a `thrifty` p,
    a dear problem gets a uniform start only if the shorter one has a candidate to account for.
    """

    def __init__(self, known: Sequence[Solution] = (), thrifty: int | None = None) -> None:
        self._known, self._thrifty = known, thrifty
        self._surveys: dict[Problem, Survey] = {}

    def survey(self, problem: Problem) -> Survey:
        """The candidates of `problem`, and its floor."""
        if problem not in self._surveys:
            self._surveys[problem] = (remembered_survey if problem.is_reusable else self.gather)(
                problem
            )
        return self._surveys[problem]

    def gather(self, problem: Problem, cold: bool = True) -> Survey:
        """As `survey`, afresh. With ``cold=False`` the caller has tried the uniform start."""
        found, constraints, earlier = Survey(), problem.constraints, Survey()
        subsets = [self.survey(subset) for subset in problem.subsets()]
        found.narrower = [each for part in subsets for each in (*part.narrower, *part.own)]
        for rugged in False, True:
            if rugged == earlier.rugged and (shorter := problem.shorter(rugged)):
                earlier = self.survey(shorter)
        top = earlier.best.weight if earlier.best else -math.inf
        carried = [each for each in earlier.own if each.weight > top - _FAR_BEHIND]
        kinds = [each.solution.attractor_type for each in carried if each.solution.entropy > TIE]
        found.rugged = earlier.rugged or len(set(kinds)) < len(kinds)
        for solution in self._known:
            if solution.ensemble == problem.ensemble:
                found.add(solution, COLD, constraints)

        def unmatched() -> Iterator[Candidate]:
            taken: list[Candidate] = []
            for old in sorted(carried, key=lambda each: -each.weight):
                heirs = (new for new in (*found.own, *found.narrower) if new.resembles(old))
                if heir := next((new for new in heirs if all(new is not t for t in taken)), None):
                    taken.append(heir)
                else:
                    yield old

        guesses = problem.guesses(found.rugged)
        if problem.ensemble.p == self._thrifty and problem.cost > CHEAP:
            cold = cold and not found.own and any(unmatched())
        if cold and guesses != [] and problem.starts_cold:
            found.add(first_to_converge(problem, None, problem.schedules[:1]), COLD, constraints)
        for guess in guesses or []:
            _pursue(problem, found, guess, "scan")
        for old in unmatched():
            start, origin = old.solution.require_fixed_point(), f"p={old.solution.p}"
            found.add(first_to_converge(problem, start, problem.schedules[:2]), origin, constraints)

        nested = problem.ensemble.c == 1 or "energy" not in constraints.keys  # it is read at p
        for part in (*subsets, earlier) if nested else subsets:
            found.floor = max(found.floor, part.floor)
        bounds = [part.best for part in ((*subsets, earlier) if nested else subsets) if part.best]
        for bound in sorted(bounds, key=lambda each: -each.weight):
            if bound.solution.entropy > -TIE:  # a negative entropy counts nothing
                origin = bound.solution.ensemble.describe()
                found.floor = max(found.floor, (bound.weight, origin))
                for fine in _FINES:
                    if not found.reaches(found.floor[0]):
                        start = replace(bound.solution.require_fixed_point(), fine=fine)
                        _pursue(problem, found, Guess(start, bound.weight), origin)
        return found


@lru_cache(maxsize=512)
def remembered_survey(problem: Problem) -> Survey:
    """Small surveys are kept: every longer p asks for them again."""
    return Search().gather(problem)


def _pursue(problem: Problem, found: Survey, guess: Guess, origin: str) -> None:
    """Try ever surer schedules until one keeps the promise, if that could decide the search."""
    quick, *sure = problem.schedules
    for schedule in (*sure[:1], quick, *sure[1:]) if guess.climbed else (quick, *sure):
        solution = first_to_converge(problem, guess.start, [schedule])
        if found.add(solution, origin, problem.constraints) > guess.promise - TIE:
            return
        if found.reaches(guess.promise):
            return
    found.floor = max(found.floor, (guess.promise, origin))


def nearest(
    problem: Problem, start: Solution | Messages | None, watcher: Watcher | None = None
) -> Solution:
    """The fixed point that `start` leads to: by iterating, by small steps, or slowly."""
    messages = start.fixed_point if isinstance(start, Solution) else start
    try:
        return converge(problem, messages, watcher=watcher)
    except ConvergenceError as error:
        return _rescue(problem, start, error)


def _rescue(problem: Problem, start: Solution | Messages | None, failure: Exception) -> Solution:
    if problem.proven_empty():
        return empty_solution(problem.rule, problem.ensemble)
    messages = start.fixed_point if isinstance(start, Solution) else start
    origin = start if isinstance(start, Solution) and messages else None
    if problem.constraints.keys and origin is None:
        free = Search().survey(replace(problem, constraints=Constraints({}, {})))
        origin = max(free.own, key=lambda each: each.weight).solution if free.own else None
    found = approach(problem, origin) if origin and problem.constraints.keys else None
    if found := found or first_to_converge(problem, messages, problem.schedules[1:]):
        return found
    raise failure


def dominant(
    problem: Problem, resumed: Messages | None = None, watcher: Watcher | None = None
) -> Solution:
    """The largest fixed point, with the list of its rivals. `watcher` sees the first run."""
    known, failure = [], ConvergenceError(f"no fixed point for {problem.ensemble.describe()}")
    if problem.starts_cold or resumed:
        try:
            known.append(converge(problem, resumed, watcher=watcher))
        except ConvergenceError as error:
            failure = error
    if known and known[0].entropy == -math.inf:
        return known[0]
    found = Search(known).gather(problem, cold=False)
    # An echo of a subset proves nothing about the rest, unless a scan has covered that.
    echoes = [each.weight for each in found.narrower]
    fresh = [each for each in found.own if all(abs(each.weight - w) > TIE for w in echoes)]
    if not (known or fresh or any(each.origin == "scan" for each in found.own)):
        rescued = _rescue(problem, resumed, failure)
        if found.add(rescued, "small steps", problem.constraints) == -math.inf:
            return rescued
    best = found.best
    if best is None or best.solution.c != problem.ensemble.c or not found.reaches(found.floor[0]):
        best = max(found.own, key=lambda each: each.weight)
    if not found.reaches(found.floor[0]):
        raise ConvergenceError(
            f"the largest fixed point found for {problem.ensemble.describe()} with "
            f"{problem.constraints} has the log count {best.weight:.6f} per node, but a subset "
            f"({found.floor[1]}) already has {found.floor[0]:.6f}, so it is not the right one. "
            "init=error.state gives it all the same.",
            best.solution.fixed_point,
        )
    rivals = [best]
    for each in sorted((*found.narrower, *found.own), key=lambda each: -round(each.weight, 8)):
        if not any(map(each.equals, rivals)):
            rivals.append(each)
    return best.solution.among([(each.solution, each.origin, each.weight) for each in rivals])
