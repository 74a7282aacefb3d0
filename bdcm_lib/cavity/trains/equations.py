"""The BDCM equations on a random regular graph, with the message as a train."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ..._support.errors import ConvergenceError
from ...messages import Messages, TrainMessages
from ...model.observables import Constraints
from ...solution import Solution
from ..search.assembly import assemble
from ..search.mixing import TOLERANCE, Outcome, Schedule
from ..search.multipliers import warm_multipliers
from .algebra import Train, marginals
from .blas import one_thread
from .chain import Chain
from .mixing import Iterate, mixture
from .neighbours import Neighbours, message_compressor
from .starts import first_cores
from .weights import EndWeights

# What a run must get right. The entropy is stationary, so it needs far less than the averages do.
Aim = Literal["start", "entropy", "averages"]

_TOLERANCE_PER_TRUNCATION = 2e-2
_LOOSEST_TOLERANCE = 1e-4
# What a start from another ensemble leaves out reaches the edge marginal only once both directions
# hold it. Until then the start can look like a fixed point.
_BLIND_UPDATES = 3
_UPDATES_TO_DOUBLE = 10  # a run that is still drifting after so many gets more room
_MOST_ROOM = 10
_ROOM_FOR_ENTROPY = 40
_UPDATES_TO_FIT = 5  # before the trains have made use of a new bond
_TOLERANCE_OF_A_START = 1e-5
_UPDATES_FOR_A_START = 35  # by then the mixing fits noise, and may lead away again
_THIN_TAIL, _NEARLY_THERE = 26, 5e-3  # sites, and a first residual
_FEW_HOLDOUTS = 1e-5  # at the last site: such a tail is thin however short the train
_LEAST_IMPORTANCE = 1e-3  # of a step that the receiver never takes: it may yet come to
_NOISE_IN_MARGINALS = 1e-9
# Z_node errs to first order in the truncation, and the rest to second, so it is evaluated twice
# with wider sums. At a low degree it needs only pairs of neighbours, which are cheap to widen.
_PAIRS_UP_TO = 4
_WIDER_PAIRS, _WIDER_SUMS = (2, 3), (1, 1.5)
_BREAKDOWNS = (ConvergenceError, OverflowError, np.linalg.LinAlgError)


class TrainEquations:
    """See `Equations`. `width` is the bond for each label."""

    @one_thread()
    def __init__(
        self,
        chain: Chain,
        constraints: Constraints,
        width: int,
        start: Messages | None = None,
        aim: Aim = "averages",
    ) -> None:
        self._chain, self._constraints, self._width = chain, constraints, width
        self._aim = aim
        self._blind = _BLIND_UPDATES if start and start.ensemble != chain.ensemble else 0
        self._weights = weights = EndWeights(chain, constraints)
        self._nodes = [Neighbours(sites, width) for sites in chain.sites]
        self._fits = [message_compressor(sites, width) for sites in chain.sites[::-1]]
        self._history: list[Iterate] = []
        self._edges: list[list[np.ndarray]] = []
        self._path: list[tuple[list[np.ndarray], float]] = []  # each edge marginal and residual
        self.is_empty, self.tolerance, self.truncation = weights.is_empty, TOLERANCE, 0.0
        if self.is_empty:
            return
        weights.multipliers |= warm_multipliers(start, weights.targets)
        carried = warm_multipliers(start, constraints.keys)
        shifts = {key: value - carried[key] for key, value in weights.finite().items()}
        self._message = [
            weights.reweighed(fit(chain.labelled(cores)), b, shifts)
            for b, (fit, cores) in enumerate(
                zip(self._fits, first_cores(chain, start), strict=True)
            )
        ]

    def _meet(self, out: Train, back: Train, b: int) -> tuple[list[np.ndarray], float]:
        """The marginal of each pair of windows on an edge, and the log of its normaliser."""
        shares, log_z = marginals(self._chain.edge(out, back, self._weights.on_edge(b)))
        return shares, log_z + out.log_scale + back.log_scale

    def _settle(self) -> None:
        """Scale the message to Z_edge = 1, and find the edge marginal."""
        message, parts = self._message, self._chain.parts
        edges = [self._meet(message[b], message[-1 - b], b) for b in parts]
        self._message = [part.scaled(-edges[0][1] / 2) for part in message]
        self._edges = [shares for shares, _ in edges]

    def _importance(self, b: int) -> list[np.ndarray]:
        """The chance of each next step of the receiver: the bond is spent on those that occur."""
        chances = []
        for wiring, shares in zip(self._chain.wirings, self._edges[b], strict=True):
            labels = wiring.own[0]
            chance = shares.reshape(-1, len(wiring.windows)).sum(axis=0).clip(min=0)
            for floor in (_NOISE_IN_MARGINALS, _LEAST_IMPORTANCE):
                chance = (chance + floor) / labels.total(chance + floor)[labels.of]
            chances.append(chance)
        return chances

    @one_thread()
    def update(self) -> float:
        """See `Equations`."""
        try:
            with np.errstate(all="ignore"):
                return self._update()
        except _BREAKDOWNS:
            return math.nan

    def _update(self) -> float:
        weights, parts, miss = self._weights, self._chain.parts, 0.0
        if not self._edges:
            self._message, _ = weights.refit(self._message)
        self._settle()
        before, importance = dict(weights.multipliers), [self._importance(b) for b in parts]
        updated = list(self._message)
        for b in parts:  # the second sublattice hears the first at once, which halves the delay
            self._nodes[b].receive(updated[-1 - b], importance[-1 - b])
            updated[b] = self._fits[b](self._nodes[b].outgoing(weights.sent(b)), importance[b])
            updated, miss = weights.refit(updated)
        changes = []
        for b in parts:
            shares, log_z = self._meet(updated[b], self._message[-1 - b], b)
            updated[b] = updated[b].scaled(-log_z)
            changes += [new - old for new, old in zip(shares, self._edges[b], strict=True)]
        flat = np.concatenate([shares for edge in self._edges for shares in edge])
        after = dict(weights.multipliers)
        self._latest = Iterate(self._message, updated, before, after, flat, np.concatenate(changes))
        self.truncation = max(
            max(self._fits[b].truncation, self._nodes[b].truncation) for b in parts
        )
        self.tolerance = self._tolerance(len(self._path) + 1)
        residual = miss + max(float(np.abs(change).sum()) for change in changes)
        if not self._path:
            self._nearly_there = residual < _NEARLY_THERE
        if residual < self.tolerance and len(self._path) < self._blind:
            residual = math.inf
        self._path.append((self._edges[0], residual))
        return residual

    def _tolerance(self, updates: int) -> float:
        """The fit drifts at a level that the truncation sets, so the tolerance follows that."""
        if self._aim == "start" and updates > _UPDATES_FOR_A_START:
            return _LOOSEST_TOLERANCE
        room = min(1 + updates / _UPDATES_TO_DOUBLE, _MOST_ROOM)
        if self._aim == "entropy" and updates >= _UPDATES_TO_FIT:
            room = _ROOM_FOR_ENTROPY
        tightest = _TOLERANCE_OF_A_START if self._aim == "start" else TOLERANCE
        loose = _TOLERANCE_PER_TRUNCATION * room * self.truncation
        return min(max(tightest, loose), _LOOSEST_TOLERANCE)

    def _only_the_tail_moves(self) -> bool:
        """Whether just the last few holdouts of a consensus must adjust, which mixing derails."""
        chain, spin = self._chain, self._chain.ensemble.frozen_spin
        if not spin or len(chain.parts) > 1:
            return False
        holdouts = self._edges[0][-1][chain.wirings[-1].outward[1] != (spin > 0)].sum()
        long = len(chain.wirings) >= _THIN_TAIL
        return holdouts < _FEW_HOLDOUTS or (long and self._nearly_there)

    @one_thread()
    def advance(self, schedule: Schedule, mixed: bool) -> None:
        """See `Equations`."""
        mixed = mixed and not (schedule.step == 1 and self._only_the_tail_moves())
        self._history = [*self._history, self._latest][-1 - schedule.history * mixed :]
        try:
            self._message, multipliers = mixture(self._history, schedule, self._fits)
        except _BREAKDOWNS:
            self._message, multipliers = self._latest.updated, dict(self._latest.after)
        self._weights.multipliers |= multipliers

    def messages(self) -> TrainMessages:
        """See `Equations`."""
        chain, multipliers = self._chain, dict(self._weights.multipliers)
        return TrainMessages(
            chain.ensemble,
            chain.rule.states,
            (),
            multipliers,
            cores=tuple(map(chain.plain, self._message)),
            symmetric=chain.symmetric,
            coupling=-2 / chain.rule.degree * self._weights.finite().get("energy", 0.0),
            quietest=self._quietest(),
            truncation=self.truncation,
        )

    def _quietest(self) -> int:
        """The site up to which the edge marginal changes least: the place to lengthen a start."""
        if len(self._chain.wirings) < 4 or not self._edges:
            return len(self._chain.wirings)
        present = [
            np.bincount(2 * w.outward[1] + (w.pairs[1][:, w.now] > 0), shares, 4)
            for w, shares in zip(self._chain.wirings, self._edges[0], strict=True)
        ]
        period = self._chain.period
        return (
            period
            + 1
            + int(np.abs(np.subtract(present[period:], present[:-period])).sum(1).argmin())
        )

    def trouble(self) -> str:
        """See `Equations`."""
        return "The bond may be too small: raise it. Or the values lie past the end of a branch."

    def _free_entropy(self, widening: float) -> float:
        chain, total = self._chain, -math.log(2) * self._chain.padded
        for b, node in enumerate(self._nodes):
            if widening > 1:
                node.resize(math.ceil(widening * self._width))
            node.receive(self._message[-1 - b], self._importance(-1 - b))
            factors, log_scale = self._weights.on_node(b)
            mirrored = math.log(2) * chain.symmetric * (1 - chain.rule.degree / 2)  # in both Z
            total += node.log_z(factors) + log_scale + mirrored
        return total

    def _shortfall(self, sites: slice) -> float:
        """How far `sites` may have stopped from the fixed point, judging by the way here."""
        end, last = self._path[-1]
        ratios = [
            max(np.abs(a - b).sum() for a, b in zip(edge[sites], end[sites], strict=True))
            / residual
            for edge, residual in self._path[:-1]
        ]
        return float(last * max(ratios, default=1.0))

    @one_thread()
    def solution(self, outcome: Outcome) -> Solution:
        """See `Equations`. Its errors are what one run can see: `with_errors` does the rest."""
        self._message = self._latest.updated
        self._settle()
        widenings = _WIDER_PAIRS if self._chain.rule.degree <= _PAIRS_UP_TO else _WIDER_SUMS
        narrow, free_entropy = map(self._free_entropy, widenings)
        averages = self._chain.averages(self._edges)
        found = assemble(
            self._chain.rule, self.messages(), self._constraints, free_entropy, *averages, outcome
        )
        errors = dict.fromkeys(found.errors, self._shortfall(slice(None)))
        errors |= dict.fromkeys(("energy", "m_attr", "rho"), self._shortfall(slice(-1, None)))
        errors["entropy"] = abs(free_entropy - narrow)
        return replace(found, bond=2 * self._width, errors=errors)
