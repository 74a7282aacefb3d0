"""How small a majority can still take everyone with it."""

import math

from ..._support.checks import whole_number
from ..._support.errors import ConvergenceError
from ...model.rules import Rule, is_threshold
from ...model.trajectories import Ensemble
from ..regular.emptiness import proven_empty
from ..search.assembly import TIE
from ..solvers import count_rule
from .branches import Branch, Family, trace

_LONGEST_STEP = 0.1
_RESOLUTION = 1e-7


def consensus_threshold(rule: Rule | str, p: int) -> float:
    """The least m_init from which some start reaches all-plus within `p` steps.

    The all-plus entropy is followed down from near m_init = 1, to where it turns negative or where
    no lower m_init can be reached at all. For a rule with no single threshold, other branches are
    looked for too, but one may be missed.

    Raises
    ------
    ValueError
        If all-plus is not a fixed point of the rule.

    Examples
    --------
    >>> round(bd.consensus_threshold("00+11", p=2), 6)
    0.057029
    """
    rule, p = count_rule(rule), whole_number("p", p)
    if rule(1, rule.degree) != 1:
        raise ValueError(f"all-plus is not a fixed point of the rule {rule}, so it has no basin")
    family = Family(rule, Ensemble(p, 1, "all_plus"), "homogeneous")
    if p > 0 and rule(-1, 0) == 1:
        return -1.0  # all-minus becomes all-plus in one step
    branch, high = _lowest_known(family)
    point = branch.curve.nearest(high)
    low = max((m for m in branch.curve.points if m < high), default=-1.0)
    if high == 1 and low == -1:
        return 1.0  # nothing but all-plus itself
    while high - low > _RESOLUTION:
        slope = point.multipliers.get("m_init", 0.0)
        newton = point.m_init - point.entropy / slope if 0 < slope < math.inf else -math.inf
        if abs(newton - point.m_init) < 1e-10:
            return newton
        m_init = max(newton, high - _LONGEST_STEP)
        m_init = m_init if low < m_init < high else (low + high) / 2
        found = branch.at(m_init, max((high - m_init) / 4, _RESOLUTION))
        point = found or branch.curve.nearest(m_init)
        if found is None and point.entropy > 0:
            low, high = max(m for m in branch.curve.lost if m < point.m_init), point.m_init
        else:
            low, high = (low, point.m_init) if point.entropy > 0 else (point.m_init, high)
    if branch.curve.nearest(low).entropy <= 0 or _ends_at(branch, high):
        return high
    raise ConvergenceError(
        f"the all-plus branch of {rule} at p={p} was lost at m_init = {high:.6f}, where its "
        "entropy is still positive. The threshold is at most that; a lower p is easier."
    )


def _ends_at(branch: Branch, m_init: float) -> bool:
    """Whether nothing lower can be reached: the slope diverges here, and beyond it is empty."""
    end, inside = branch.curve.nearest(m_init), branch.at(min(m_init + 1e-3, 1), _RESOLUTION)
    if inside is None or end.multipliers["m_init"] < inside.multipliers["m_init"] + 1:
        return False
    return proven_empty(branch.family.problem(max(m_init - 0.01, -1)).equations())


def _lowest_known(family: Family) -> tuple[Branch, float]:
    """The branch to follow, and the least m_init so far with an entropy that is not negative."""
    # A rugged rule may have further branches, which only a scan of the whole range finds.
    grid = [] if is_threshold(family.rule) else [k / 20 for k in range(-20, 21)]
    branches = trace(family, grid, resolution=0.01)
    known = [
        (m, branch)
        for branch in branches
        for m, point in branch.curve.points.items()
        if point.entropy > TIE
    ]
    m_init, branch = min(known, key=lambda pair: pair[0], default=(1.0, branches[0]))
    return branch, m_init
