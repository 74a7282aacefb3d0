"""Entropy curves of the four attractor types, and the dynamical phase transitions between them."""

import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..archive import FilePath, as_path
from ..attractors import ATTRACTOR_TYPES
from ..checks import executor_or_none, real_number, whole_number
from ..errors import ConvergenceError
from ..rules import Rule, is_threshold
from ..running import progress_bar
from ..solution import Solution
from ..trajectories import Ensemble
from .assembly import TIE
from .branches import FAMILIES, Branch, Family, trace
from .layout import require_room, splits
from .regular import count_rule
from .rivals import affordable

if TYPE_CHECKING:
    import pandas as pd

_END_RESOLUTION = 2e-3  # to which the end of a curve is located
_FINEST_RESOLUTION = 1e-6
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


class _Diagram:
    """Every branch of a rule at one p."""

    def __init__(
        self,
        rule: Rule,
        p: Any,
        grid: Sequence[float],
        resolution: float,
        executor: Any,
        checkpoint: Any,
    ) -> None:
        p, executor = whole_number("p", p), executor_or_none(executor)
        folder = None if checkpoint is None else as_path("checkpoint", checkpoint)
        families = [Family(rule, Ensemble(p, c, end), kind, folder) for kind, c, end in FAMILIES]
        families = [family for family in families if affordable(rule, family.ensemble)]
        if rule.is_flip_symmetric and is_threshold(rule):  # then all-plus wins wherever m_init >= 0
            families = [family for family in families if family.ensemble.frozen_spin != -1]
        for ensemble in (family.ensemble for family in families):
            require_room(rule, ensemble, "sublattices" if splits(rule, ensemble) else "whole")
        self.types = tuple(
            kind for kind in ATTRACTOR_TYPES if any(f.attractor_type == kind for f in families)
        )
        if self.types != ATTRACTOR_TYPES:
            message = (
                f"at p={p} only the {' and '.join(self.types)} branches of {rule} are followed"
            )
            warnings.warn(f"{message}: the others do not split into sublattices", stacklevel=3)
        if folder is not None:
            if folder.is_file():
                raise ValueError(f"the checkpoint of a sweep is a folder, and {folder} is a file")
            folder.mkdir(exist_ok=True)
        self.branches: list[Branch] = []
        follow = partial(trace, grid=grid, resolution=resolution)
        with closing(progress_bar("Following branches", unit=" points")) as bar:
            traced = (
                executor.map(follow, families)
                if executor
                else map(partial(follow, tick=bar.update), families)
            )
            for branches in traced:
                self.branches += branches
                bar.update(sum(len(branch.curve.points) for branch in branches) if executor else 0)

    def known_at(self, m_init: float) -> dict[str, tuple[Branch, Solution]]:
        """For each type, its largest entropy among the branches that reach `m_init`."""
        best: dict[str, tuple[Branch, Solution]] = {}
        for branch in self.branches:
            found = branch.at(m_init, _END_RESOLUTION) if branch.covers(m_init) else None
            kind = branch.family.attractor_type
            if found and (kind not in best or found.entropy > best[kind][1].entropy):
                best[kind] = branch, found
        return best

    def gaps(self) -> list[tuple[str, float]]:
        """Each type and m_init at which a branch was lost, with a warning for each."""
        lost = [(branch.family.attractor_type, m) for branch in self.branches for m in branch.gaps]
        gaps = [(kind, m) for kind, m in lost if kind not in self.known_at(m)]
        for kind, m in gaps:
            message = f"the {kind} branch was lost at m_init = {m:g}, and is not compared beyond"
            warnings.warn(message, stacklevel=3)
        return gaps

    def leader_at(self, m_init: float) -> Branch | None:
        """The branch with the largest entropy, if that is not negative and no gap hides a rival."""
        leader, entropy = None, -2 * TIE
        for branch, found in self.known_at(m_init).values():
            if found.entropy > entropy + TIE:
                leader, entropy = branch, found.entropy
        return (
            None if any(branch.may_exceed(entropy, m_init) for branch in self.branches) else leader
        )

    def crossings(
        self, low: float, high: float, below: Branch, above: Branch
    ) -> Iterator[tuple[float, Branch, Branch]]:
        """Where the lead passes from `below` to `above`, perhaps by way of a third branch."""
        m_init, left, right = (low + high) / 2, low, high
        while True:
            # A branch may end just past the crossing, so a failure is checked with shorter steps.
            resolution = max((right - left) / 8, _FINEST_RESOLUTION)
            first, second = below.at(m_init, resolution), above.at(m_init, resolution)
            if first and second:
                gap = first.entropy - second.entropy
                slope = first.multipliers["m_init"] - second.multipliers["m_init"]
                if abs(gap) <= 1e-9 * abs(slope) or right - left < 1e-9:
                    break
                left, right = (m_init, right) if gap > 0 else (left, m_init)
                m_init -= gap / slope if slope else math.inf
            elif right - left < _FINEST_RESOLUTION or not (first or second):
                break
            else:
                left, right = (m_init, right) if first else (left, m_init)
            m_init = m_init if left < m_init < right else (left + right) / 2
        third = self.leader_at(m_init)
        if third is not None and third is not below and third is not above:
            yield from self.crossings(low, m_init, below, third)
            yield from self.crossings(m_init, high, third, above)
            return
        if not (first and second):  # one branch may have merged into the other
            first, second = below.at(left, math.inf), above.at(right, math.inf)
        if not (first and second) or abs(first.entropy - second.entropy) > 1e-5:
            raise ConvergenceError(
                f"the lead passes from {below.family.attractor_type} to "
                f"{above.family.attractor_type} between m_init = {low:g} and {high:g}, but the two "
                "entropies were not found to meet. Look at entropy_curves."
            )
        yield m_init, below, above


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
    not counted. For a rule that ignores the node's own state and p > 6, only the homogeneous and
    partially rattling branches are followed, with a warning.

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
    diagram = _Diagram(rule, p, grid, _END_RESOLUTION, executor, checkpoint)
    if m_init is None:
        for curve in (branch.curve for branch in diagram.branches):
            ends = [m for m in (min(curve.points), max(curve.points)) if m == fold(m)]
            lost = [
                m for m in ends if any(abs(m - other) <= _END_RESOLUTION for other in curve.lost)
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
    same type leads on both sides of it. The parameters are those of `entropy_curves`.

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

    diagram = _Diagram(count_rule(rule), p, _SCAN, 0.03, executor, checkpoint)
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
