"""All the branches of a rule: which one leads, and where the lead changes."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from ..._support.archive import as_path
from ..._support.checks import executor_or_none, whole_number
from ..._support.errors import ConvergenceError
from ..._support.running import progress_bar
from ...model.attractors import ATTRACTOR_TYPES
from ...model.rules import Rule, is_threshold
from ...model.trajectories import Ensemble
from ...solution import Solution
from ..regular.layout import require_room, splits
from ..search.assembly import TIE
from ..search.rivals import affordable
from .branches import FAMILIES, Branch, Family, trace

END_RESOLUTION = 2e-3  # to which the end of a curve is located
_FINEST_RESOLUTION = 1e-6


class Diagram:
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
        self._grid = grid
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

    def _asked(self, m_init: float) -> bool:
        return min(self._grid, default=1) <= m_init <= max(self._grid, default=-1)

    def known_at(self, m_init: float) -> dict[str, tuple[Branch, Solution]]:
        """For each type, its largest entropy among the branches that reach `m_init`."""
        best: dict[str, tuple[Branch, Solution]] = {}
        for branch in self.branches:
            found = branch.at(m_init, END_RESOLUTION) if branch.covers(m_init) else None
            kind = branch.family.attractor_type
            if found and (kind not in best or found.entropy > best[kind][1].entropy):
                best[kind] = branch, found
        return best

    def gaps(self) -> list[tuple[str, float]]:
        """Each type and m_init at which a branch was lost, with a warning for each."""
        lost = [(branch.family.attractor_type, m) for branch in self.branches for m in branch.gaps]
        gaps = [(kind, m) for kind, m in lost if self._asked(m) and kind not in self.known_at(m)]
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
        best = max((found.entropy for found in (first, second) if found), default=-math.inf)
        overtaken = third is not None and third.curve.nearest(m_init).entropy > best + TIE
        if (
            third is not None
            and overtaken
            and min(m_init - low, high - m_init) > _FINEST_RESOLUTION
        ):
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
        if below.family.attractor_type != above.family.attractor_type:
            yield m_init, below, above
