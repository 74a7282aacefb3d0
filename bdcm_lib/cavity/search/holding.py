"""Find a maximum by holding a magnetisation, and moving it to where it needs no multiplier.

At high degree a magnetisation feeds back so strongly that any free iteration overshoots.
"""

import math
from dataclasses import replace

from ...solution import Solution
from .assembly import log_weight
from .problem import Guess, Problem, first_to_converge

_HELD = (0.95, 0.8, 0.6, 0.4, 0.2, 0.0, -0.2, -0.4, -0.6, -0.8, -0.95)
_FIRST_STEP, _LAST_STEP = 0.1, 1e-3  # the last is within reach of the secant method
_SECANT_STEPS = 7  # from there they reach rounding


def held_guess(problem: Problem, key: str) -> list[Guess]:
    """The best fixed point with `key` held as well. It counts a subset, so it is a promise."""
    constraints, points = problem.constraints, {}

    def hold(value: float, near: Solution | None) -> Solution | None:
        held = replace(
            problem, constraints=replace(constraints, fix={**constraints.fix, key: value})
        )
        start, tries = (near.fixed_point, 2) if near else (None, 1)
        found = first_to_converge(held, start, problem.schedules[:tries])
        if found and found.fixed_point:
            points[value] = log_weight(found, held.constraints), found
        return points[value][1] if value in points else None

    last = None
    for value in _HELD[: len(_HELD) // 2 + 1] if problem.is_symmetric else _HELD:
        last = hold(value, None) or (last and hold(value, last))
    if not points:
        return []
    step = _FIRST_STEP
    while step > _LAST_STEP:
        value, (weight, best) = max(points.items(), key=lambda point: point[1][0])
        trial = value + (step if best.multipliers.get(key, 0.0) > 0 else -step)
        if abs(trial) > 1 or not hold(trial, best) or points[trial][0] <= weight:
            step /= 2
    # The free iteration may be repelled even from nearby, so the multiplier is taken to zero.
    value, other = [*sorted(points, key=lambda held: -points[held][0]), math.nan][:2]
    weight, best = points[value]
    for _ in range(_SECANT_STEPS if other in points else 0):
        slope, before = (points[held][1].multipliers.get(key, 0.0) for held in (value, other))
        trial = value - slope * (value - other) / (slope - before or math.nan)
        if not 0 < abs(trial - value) < _FIRST_STEP or not (found := hold(trial, best)):
            break
        value, other, best = trial, value, found
    return [Guess(best.require_fixed_point(), weight)]
