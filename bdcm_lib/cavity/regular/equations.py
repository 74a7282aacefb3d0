"""The BDCM equations on a random regular graph, where one message stands for all."""

import math

import numpy as np

from ...messages import Messages, normalised
from ...model.observables import Constraints, Observable, tabulate
from ...model.rules import GeneralRule, Rule
from ...model.trajectories import Ensemble
from ...solution import Solution
from ..search.assembly import assemble
from ..search.mixing import TOLERANCE, Outcome
from .layout import Form, Layout, Piece, layout_for, require_room, splits
from .weights import Weights


def row_shares(log_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split along the last axis into shares that sum to 1 and log totals, reusing the input.

    An impossible row gets shares of 0 and a log total of 0.
    """
    top = log_values.max(axis=-1, keepdims=True)
    top[top == -np.inf] = 0
    log_values -= top
    shares = np.exp(log_values, out=log_values)
    total = np.maximum(shares.sum(axis=-1, keepdims=True), 1)
    shares /= total
    # A dying trajectory's logarithm is multiplied at every update, and would overflow.
    return shares, np.maximum(top + np.log(total), -1e9)


def _log_sum(values: np.ndarray) -> float:
    return float(np.logaddexp.reduce(values))


def _choose_layout(
    rule: Rule | GeneralRule, ensemble: Ensemble, constraints: Constraints, symmetric_start: bool
) -> tuple[Layout, dict[Observable, np.ndarray]]:
    """The smallest layout that is exact, and the tables of the observables that matter in it."""
    if splits(rule, ensemble) and set(constraints.keys) <= {"m_init", "m_attr"}:
        layout = layout_for(rule, ensemble, "sublattices")
        return layout, {
            key: tabulate(key, layout.blocks[0].senders, ensemble.p) for key in constraints.keys
        }
    symmetric = isinstance(rule, Rule) and rule.is_flip_symmetric and not ensemble.frozen_spin
    require_room(rule, ensemble, "half" if symmetric else "whole")
    senders = ensemble.trajectories(rule.states)
    tables = {key: tabulate(key, senders, ensemble.p) for key in constraints.keys}
    values = {**constraints.fix, **constraints.tilt}
    # Symmetry holds an odd observable at zero by itself.
    even = {
        key: table
        for key, table in tables.items()
        if values[key] != 0 or not np.array_equal(table, -np.flip(table))
    }
    halve = (
        symmetric and symmetric_start and all(np.array_equal(t, np.flip(t)) for t in even.values())
    )
    form: Form = "half" if halve else "whole"
    return layout_for(rule, ensemble, form), even if halve else tables


class RegularEquations:
    """The update of log χ for one rule, ensemble and set of constraints."""

    def __init__(
        self,
        rule: Rule | GeneralRule,
        ensemble: Ensemble,
        constraints: Constraints,
        start: Messages | None = None,
    ) -> None:
        symmetric = start is None or all(np.array_equal(f, np.flip(f)) for f in start.factors)
        self.layout, tables = _choose_layout(rule, ensemble, constraints, symmetric)
        self.constraints, self._start = constraints, start
        self.weights = Weights(self.layout, constraints, tables)
        self.spans, self.each = [piece.span for piece in self.layout.pieces], self.layout.each
        # Logarithms grow with d, and their rounding with them.
        self.tolerance = TOLERANCE * max(1, self.layout.degree / 20)
        self.fast = any(block.has_transform for block in self.layout.blocks)
        self.kernel_error, self._noisy_updates = 0.0, 0
        self._price_of_accuracy = max(b.exact.cost / (b.work() + 1e5) for b in self.layout.blocks)
        self.updated, self._star, self.change, self.relevance = np.empty((4, self.layout.size))
        support = self.weights.support
        self._impossible = None if support is None or support.all() else ~support

    def initial(self) -> np.ndarray:
        """The message to start from: the given one, or else that of independent trajectories."""
        layout, weights, start = self.layout, self.weights, self._start
        if start is None:
            log_message = layout.flat([w[:, None] for w in weights.log_node])
            log_message += 0 if weights.log_edge is None else weights.log_edge
        else:
            pairs = zip(layout.blocks, layout.blocks[::-1], strict=True)
            log_message = layout.flat(
                [start.log_start(layout.ensemble, a.senders, b.senders) for a, b in pairs]
            )
            known = {key: start.multipliers.get(key, 0.0) for key in weights.targets}
            weights.shift(
                {k: v - weights.multipliers[k] for k, v in known.items() if math.isfinite(v)}
            )
        if self._impossible is not None:
            log_message[self._impossible] = -np.inf
        weights.refit(log_message)
        return log_message

    def _send(self, log_message: np.ndarray, piece: Piece) -> tuple[float, float]:
        """Update a piece. Returns its log share of Z_node, and of that with no rule to obey."""
        block, d = self.layout.blocks[piece.block], self.layout.degree
        shares, log_total = row_shares(self.layout.transposed(log_message, piece))
        sums = block.sum(shares, piece.rows, self.fast)
        np.maximum(sums, block.floor(self.fast), out=sums)
        log_scale = self.weights.log_node[piece.block][piece.rows, None] + (d - 1) * log_total
        updated = np.log(sums, out=piece.of(self.updated))
        updated += log_scale
        if self.weights.log_edge is not None:
            updated += piece.of(self.weights.log_edge)
        if self._impossible is not None:
            updated[piece.of(self._impossible)] = -np.inf
        obeying = np.einsum("xy,xy->x", sums, shares)
        log_mass = (log_scale + log_total)[obeying > 0, 0]
        return _log_sum(log_mass + np.log(obeying[obeying > 0])), _log_sum(log_mass)

    def send(self, log_message: np.ndarray) -> None:
        """Fill `updated` at the present multipliers, and estimate the kernel's relative error."""
        layout = self.layout
        results = self.each(lambda piece: self._send(log_message, piece), layout.pieces)
        obeying, free = layout.by_block(np.logaddexp, results).T
        floors = np.log([block.floor(self.fast) for block in layout.blocks])
        self.kernel_error = float(np.exp(np.minimum(floors + free - obeying, 0)).sum())

    def update(self, log_message: np.ndarray) -> float:
        """One update, with the multipliers chosen inside it. Returns the residual."""
        self.send(log_message)
        residual = self.weights.refit(self.updated) + self._compare(log_message)
        # A wild step can spoil the estimate for a while, and the positive kernel may be far dearer.
        noisy = self.fast and self.kernel_error > max(self.tolerance, 1e-2 * residual)
        self._noisy_updates = self._noisy_updates + 1 if noisy else 0
        if self._noisy_updates > min(self._price_of_accuracy / 4, 15):
            for block in self.layout.blocks:
                block.require_exact()
            self.fast = False
        return max(residual, self.kernel_error)

    def _compare(self, log_message: np.ndarray) -> float:
        """Fill `change` and `relevance`; return how far the update moves the edge marginal."""
        layout = self.layout

        def marginal(piece: Piece) -> tuple[float, float, float]:
            star = self.weights.log_pair(self.updated, log_message, piece)
            top = max(float(star.max()), -1e300)
            star = np.exp(star - top, out=piece.of(self._star))
            change = piece.of(self.change)
            with np.errstate(invalid="ignore"):
                np.subtract(piece.of(self.updated), piece.of(log_message), out=change)
            if self._impossible is not None:
                change[piece.of(self._impossible)] = 0
            return top, float(star.sum()), float(np.einsum("xy,xy->", star, change))

        tops, totals, moments = np.transpose(self.each(marginal, layout.pieces))
        owners = np.array([piece.block for piece in layout.pieces])
        offsets = []  # of the change: the scale of a message means nothing
        for b in range(len(layout.blocks)):
            mine = owners == b
            scales = np.exp(tops[mine] - tops[mine].max())
            tops[mine] = scales / (scales @ totals[mine])
            offsets.append(tops[mine] @ moments[mine])
        for piece, scale in zip(layout.pieces, tops, strict=True):
            self._star[piece.span] *= scale

        def distance(piece: Piece) -> float:
            relevance = piece.of(self.relevance)
            np.add(layout.transposed(self._star, piece), piece.of(self._star), out=relevance)
            change = piece.of(self.change)
            change -= offsets[piece.block]
            moved = np.abs(np.expm1(np.minimum(change, 300)))
            return float(np.einsum("xy,xy->", relevance, moved)) / 2

        return sum(self.each(distance, layout.pieces))

    def messages(self, log_message: np.ndarray) -> Messages:
        """A copy of a message, with the present weights."""
        layout, weights = self.layout, self.weights
        factors = layout.unfolded(log_message)
        for factor in factors:
            factor -= factor.max()
        return Messages(
            layout.ensemble,
            layout.states,
            factors,
            dict(weights.multipliers),
            tuple(w.copy() for w in weights.log_node),
            None if weights.log_edge is None else layout.unfolded(weights.log_edge)[0],
        )

    def log_normalisers(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """log Σ first(x, y) · second(y, x) / a(x, y), for each block."""
        layout = self.layout

        def log_sum(piece: Piece) -> float:
            shares, log_total = row_shares(self.weights.log_pair(first, second, piece).ravel())
            return float(log_total[0]) if shares.any() else -math.inf

        sums = layout.by_block(np.logaddexp, self.each(log_sum, layout.pieces))
        return sums + (math.log(2) if layout.form == "half" else 0)

    def solution(self, log_message: np.ndarray, outcome: Outcome) -> Solution:
        """The result, once the update of `log_message` has converged."""
        layout, ensemble = self.layout, self.layout.ensemble
        log_z_node = self.log_normalisers(self.updated, log_message)
        log_z_edge = self.log_normalisers(log_message, log_message)
        free_entropy = float((log_z_node - layout.degree / 2 * log_z_edge).sum())
        messages = self.messages(self.updated)
        log_pair = messages.factors[0] + messages.factors[-1].T
        edge = normalised(
            log_pair if messages.log_edge_weight is None else log_pair - messages.log_edge_weight
        )
        times, count = np.arange(ensemble.length), len(layout.blocks)
        magnetizations, constant = np.zeros(ensemble.length), np.ones(len(layout.states))
        for b, (block, node) in enumerate(
            zip(layout.blocks, (edge.sum(axis=1), edge.sum(axis=0)), strict=False)
        ):
            owned = times % count == b
            magnetizations[owned] = node @ block.senders[:, owned]
            cycle = block.senders[:, owned & (times >= ensemble.p), None]
            constant *= node @ (cycle == layout.states).all(axis=1)
        senders = layout.blocks[0].senders
        energies = (
            magnetizations**2 if count == 2 else np.einsum("xt,xt->t", edge @ senders, senders)
        )
        return assemble(
            layout.rule,
            messages,
            self.constraints,
            free_entropy,
            magnetizations,
            energies,
            constant,
            outcome,
        )
