"""Find a maximum by holding a magnetisation, and moving it to where it needs no multiplier.

At high degree a magnetisation feeds back so strongly that any free iteration overshoots.
"""

from dataclasses import replace

from ...solution import Solution
from .assembly import log_weight
from .problem import Guess, Problem, first_to_converge

_HELD = (0.95, 0.8, 0.6, 0.4, 0.2, 0.0, -0.2, -0.4, -0.6, -0.8, -0.95)
_HALVINGS = 7  # of a step, which leaves the maximum within reach of the mixing


def held_guess(problem: Problem, key: str) -> list[Guess]:
    """The best fixed point with `key` held as well. It counts a subset, so it is a promise."""
    constraints, points = problem.constraints, {}

    def hold(value: float, near: Solution | None) -> Solution | None:
        held = replace(
            problem, constraints=replace(constraints, fix={**constraints.fix, key: value})
        )
        found = first_to_converge(held, near.fixed_point if near else None, problem.schedules[:1])
        if found and found.fixed_point:
            points[value] = log_weight(found, held.constraints), found
        return points[value][1] if value in points else None

    last = None
    for value in _HELD[: len(_HELD) // 2 + 1] if problem.is_symmetric else _HELD:
        last = hold(value, None) or (last and hold(value, last))
    if not points:
        return []
    for halving in range(1, _HALVINGS + 1):
        value, (_, best) = max(points.items(), key=lambda point: point[1][0])
        uphill = 1 if best.multipliers.get(key, 0.0) > 0 else -1
        hold(min(max(value + uphill * (_HELD[1] - _HELD[2]) / 2**halving, -1), 1), best)
    weight, best = max(points.values(), key=lambda point: point[0])
    return [Guess(best.require_fixed_point(), weight)]
