"""The node and edge weights on a regular graph, with multipliers that hold observables fixed."""

import math

import numpy as np

from ...model.observables import Constraints, Observable, on_edges, tabulate
from ..search.multipliers import MultiplierFit, class_log_sums, extreme_side
from .layout import Layout, Piece


class Weights:
    """w(x) and a(x, y) as logarithms, and the pairs that remain possible.

    An edge's pair of messages carries exp(-λ·G). For a node observable f, G = f(x) + f(y); for an
    edge observable h, G = (2/d)·h, since there are d/2 edges to a node.
    """

    def __init__(
        self, layout: Layout, constraints: Constraints, tables: dict[Observable, np.ndarray]
    ) -> None:
        self._layout, self._tables = layout, tables
        self._node_values = {key: self._by_block(key) for key in tables if tables[key].ndim == 1}
        self.multipliers = constraints.multipliers
        self.log_node = [np.zeros(len(block.senders)) for block in layout.blocks]
        self.log_edge: np.ndarray | None = None
        self.support = layout.support
        self.targets: dict[Observable, float] = {}  # of the mean of G, where a multiplier is needed
        for key in tables:
            if key in constraints.fix:
                per_edge = 2 / layout.degree if on_edges(key) else 2 / len(layout.blocks)
                self.targets[key] = per_edge * constraints.fix[key]
            else:
                self._add(key, constraints.tilt[key])
        self.is_empty = not self._settle_extremes()
        if self.targets and not self.is_empty:
            self._group_entries()

    def _by_block(self, key: Observable) -> list[np.ndarray]:
        if self._layout.form != "sublattices":
            return [self._tables[key]]
        ensemble = self._layout.ensemble
        owned = [np.arange(ensemble.length) % 2 == b for b in (0, 1)]
        blocks = zip(self._layout.blocks, owned, strict=True)
        return [tabulate(key, block.senders * mask, ensemble.p) for block, mask in blocks]

    def exponent(self, key: Observable) -> np.ndarray:
        """G for every entry."""
        if on_edges(key):
            return self._layout.flat([2 / self._layout.degree * self._tables[key]])
        values = self._node_values[key]
        return self._layout.flat(
            [f[:, None] + g for f, g in zip(values, values[::-1], strict=True)]
        )

    def in_message(self, key: Observable) -> np.ndarray:
        """The part of G that the message itself carries, for every entry."""
        if on_edges(key):
            return self.exponent(key)
        return self._layout.flat([f[:, None] for f in self._node_values[key]])

    def _add(self, key: Observable, shift: float, log_message: np.ndarray | None = None) -> None:
        if self._tables[key].ndim == 2:
            change = -shift * self.exponent(key)
            self.log_edge = change if self.log_edge is None else self.log_edge + change
            if log_message is not None:
                log_message += change
            return
        for b, values in enumerate(self._node_values[key]):
            self.log_node[b] -= shift * values
            if log_message is not None:
                matrix = self._layout.matrix(log_message, b)
                matrix -= shift * values[: len(matrix), None]

    def shift(self, shifts: dict[Observable, float], log_message: np.ndarray | None = None) -> None:
        """Add to some multipliers, and reweigh `log_message` to match."""
        for key, shift in shifts.items():
            self.multipliers[key] += shift
            self._add(key, shift, log_message)

    def _settle_extremes(self) -> bool:
        """A target at the end of its range needs no multiplier: it forbids every other value."""
        for key, target in self.targets.items():
            exponent = self.exponent(key)
            allowed = np.ones(len(exponent), dtype=bool) if self.support is None else self.support
            side = extreme_side(exponent[allowed], target)
            if side is None:
                return False
            if side:
                kept = allowed & np.isclose(exponent, target, rtol=1e-12, atol=1e-13)
                if not np.array_equal(kept, allowed):
                    self.support, self.multipliers[key] = self._layout.close(kept), -side * math.inf
                del self.targets[key]
                return self._settle_extremes()
        return self.support is None or bool(self.support.any())

    def _group_entries(self) -> None:
        """Entries that agree on every fixed observable are one class when fitting multipliers."""
        exponents = np.array([self.exponent(key) for key in self.targets])
        labels = np.zeros(self._layout.size, dtype=np.int64)
        for exponent in exponents:
            values = np.unique(exponent)
            labels = labels * len(values) + np.searchsorted(values, exponent)
            labels = np.searchsorted(np.unique(labels), labels)
        features = np.empty((1, labels.max() + 1, len(exponents)))
        features[0, labels] = exponents.T
        self._labels, self._classes = labels, features.shape[1]
        self._fit = MultiplierFit(features, list(self.targets.values()))

    def log_pair(self, first: np.ndarray, second: np.ndarray, piece: Piece) -> np.ndarray:
        """log of first(x, y) · second(y, x) / a(x, y): an edge marginal, not yet normalised."""
        pair = self._layout.transposed(second, piece)
        pair += piece.of(first)
        if self.log_edge is not None:
            pair -= piece.of(self.log_edge)
        return pair

    def refit(self, log_message: np.ndarray) -> float:
        """Reweigh the message so that its edge marginal meets the targets; return the miss."""
        if not self.targets:
            return 0.0
        layout = self._layout

        def masses(piece: Piece) -> np.ndarray:
            pair = self.log_pair(log_message, log_message, piece).ravel()
            return class_log_sums(pair, self._labels[piece.span], self._classes)

        pieces = [piece for piece in layout.pieces if piece.block == 0]
        log_masses = np.logaddexp.reduce(layout.each(masses, pieces), axis=0)
        shifts, miss = self._fit(log_masses[None])
        self.shift(dict(zip(self.targets, shifts, strict=True)), log_message)
        return miss
