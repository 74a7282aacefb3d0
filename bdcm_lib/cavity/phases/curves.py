"""Entropy curves of the four attractor types, and the dynamical phase transitions between them."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support.archive import FilePath
from ..._support.checks import real_number
from ...model.attractors import ATTRACTOR_TYPES
from ...model.rules import Rule
from ..solvers import count_rule
from .diagram import END_RESOLUTION, Diagram

if TYPE_CHECKING:
    import pandas as pd

_SCAN = (*(k / 20 for k in range(20)), 0.98, 0.995)


def binary_entropy(m: Any) -> Any:
    """H(m): the entropy per node of all the configurations with magnetisation `m`.

    Examples
    --------
    >>> bd.binary_entropy([0, 0.5, 1]).round(4).tolist()
    [0.6931, 0.5623, 0.0]
    """
    m = np.asarray(m, dtype=float)
    if (np.abs(m) > 1).any():
        raise ValueError(f"a magnetisation must lie in [-1, 1], not {m[np.abs(m) > 1].flat[0]}")
    shares = np.array([1 + m, 1 - m]) / 2
    return 0.0 - (shares * np.log(np.maximum(shares, 1e-300))).sum(axis=0)


def entropy_curves(
    rule: Rule | str,
    p: int,
    m_init: Sequence[float] | np.ndarray | None = None,
    *,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
) -> "pd.DataFrame":
    """The entropy of each attractor type against the initial magnetisation.

    Each branch is followed until it ends or its entropy turns negative. Cycles longer than 2 are
    not counted, and a rule with no single threshold may have a branch that is not found. For a
    rule that ignores the node's own state and p > 6, only the homogeneous and partially rattling
    branches are followed, with a warning.

    Parameters
    ----------
    rule : Rule or str
    p : int
        The longest transient.
    m_init : sequence of float, optional
        Where to evaluate. The default is steps of 0.025 over [-1, 1], and the ends of branches.
    executor : concurrent.futures.Executor, optional
        Follows the attractor types in parallel.
    checkpoint : path, optional
        A folder that keeps every point. The same call resumes from it.

    Returns
    -------
    DataFrame
        A row for each type and m_init, with `attractor_type`, `m_init`, `entropy`, `m_attr`,
        `rho`, `dominant` (the largest entropy, if that is not negative), `slope` (∂s/∂m_init) and
        `converged`. Where a branch was lost without being seen to end, there is a warning and a
        row of NaN with ``converged=False``, and no type is dominant where that branch might be.

    Examples
    --------
    >>> curves = bd.entropy_curves("00+11", p=1, m_init=[0.5, 0.7])
    >>> curves[curves.dominant].sort_values("m_init").attractor_type.tolist()
    ['mixed', 'homogeneous']
    """
    import pandas as pd

    rule = count_rule(rule)
    given = np.arange(-40, 41) / 40 if m_init is None else np.ravel(m_init).tolist()
    wanted = {real_number("m_init", m, -1, 1) for m in given}
    fold = abs if rule.is_flip_symmetric else float  # then half of the range is a mirror image
    grid = sorted({fold(m) for m in wanted})
    diagram = Diagram(rule, p, grid, END_RESOLUTION, executor, checkpoint)
    if m_init is None:
        for curve in (branch.curve for branch in diagram.branches):
            ends = [m for m in (min(curve.points), max(curve.points)) if m == fold(m)]
            lost = [
                m for m in ends if any(abs(m - other) <= END_RESOLUTION for other in curve.lost)
            ]
            wanted |= {*lost, *(-m for m in lost if fold is abs)}

    rows, gaps = [], diagram.gaps()
    for m in sorted(wanted):
        sign, leader = (1 if m == fold(m) else -1), diagram.leader_at(fold(m))
        for kind, (branch, found) in diagram.known_at(fold(m)).items():
            slope = sign * found.multipliers.get("m_init", 0.0)
            rows.append(
                (
                    kind,
                    m,
                    found.entropy,
                    sign * found.m_attr,
                    found.rho,
                    branch is leader,
                    slope,
                    True,
                )
            )
    for kind, gap in gaps:
        for m in {gap, -gap if fold is abs else gap} & wanted or {gap}:
            rows.append((kind, m, math.nan, math.nan, math.nan, False, math.nan, False))
    rows.sort(key=lambda row: (ATTRACTOR_TYPES.index(row[0]), row[1]))
    numbers = dict.fromkeys(("m_init", "entropy", "m_attr", "rho"), float)
    columns = {
        "attractor_type": str,
        **numbers,
        "dominant": bool,
        "slope": float,
        "converged": bool,
    }
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def transitions(
    rule: Rule | str,
    p: int,
    *,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
) -> "pd.DataFrame":
    """Each m_init > 0 at which the dominant attractor type changes, to better than 1e-6.

    The branches of `entropy_curves` are compared in steps of 0.05, up to m_init = 0.995, and each
    change of leader is located by Newton's method. A phase narrower than a step is missed if the
    same type leads on both sides of it. Where one branch merges into another instead of crossing
    it, convergence is slow and the position less sharp. The parameters are as in `entropy_curves`.

    Returns
    -------
    DataFrame
        In ascending order: `m_init`, `entropy`, `entropy_ratio` (s / H), the types `below` and
        `above`, `entropy_gap` (the difference that is left between the two entropies) and
        `residual` (the larger of the two). ``attrs["compared"]`` lists the types that competed.

    Examples
    --------
    >>> bd.transitions("00-11", p=1).m_init.round(5).tolist()
    [0.13007, 0.87299]
    """
    import pandas as pd

    diagram = Diagram(count_rule(rule), p, _SCAN, 0.03, executor, checkpoint)
    diagram.gaps()
    leaders = [(m, diagram.leader_at(m)) for m in _SCAN]
    rows = []
    for (low, below), (high, above) in pairwise(leaders):
        if below and above and below.family.attractor_type != above.family.attractor_type:
            for m, *pair in diagram.crossings(low, high, below, above):
                first, second = (branch.curve.nearest(m) for branch in pair)
                types = (branch.family.attractor_type for branch in pair)
                checks = (first.entropy - second.entropy, max(first.residual, second.residual))
                rows.append((m, first.entropy, first.entropy / binary_entropy(m), *types, *checks))
    columns = ["m_init", "entropy", "entropy_ratio", "below", "above", "entropy_gap", "residual"]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs["compared"] = diagram.types
    return table
