"""Two independent tests of whether a fixed point is stable against replica symmetry breaking."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..checks import real_number, require_memory, whole_number
from ..errors import ConvergenceError
from ..messages import normalised
from ..running import progress_bar, thread_map
from ..solution import Solution
from .equations import row_shares
from .layout import Layout, Piece, layout_for

_NEGLIGIBLE = 1e-20  # share of the edge marginal, below which a pair is not perturbed
_LARGEST_KERNEL_ERROR = 1e-10  # a finite difference magnifies it a million times
_DENSE_UP_TO = 64
_WINDOW = 40  # sweeps over which the population's trend is judged


@dataclass(frozen=True)
class Stability:
    """The result of `stability`.

    Attributes
    ----------
    parameter : float
        |μ|² / (d - 1), with μ the leading eigenvalue of the update's Jacobian.
    stable : bool
        Whether that is below 1.
    """

    parameter: float
    stable: bool


@dataclass(frozen=True, eq=False)
class Population:
    """The result of `population_dynamics`.

    Attributes
    ----------
    stable : bool
        Whether the population collapsed onto one message.
    spread : ndarray
        The root mean square scatter of log χ under the edge marginal, at the start and after
        each sweep.
    """

    stable: bool
    spread: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class _FixedPoint:
    """A solution as flat arrays, with no spin-flip symmetry imposed.

    Sublattices may stay apart: the other eigenvalues of the whole are products of theirs, each
    divided by d - 1, and so are smaller.
    """

    layout: Layout
    log_message: np.ndarray
    log_weight: np.ndarray
    marginal: np.ndarray

    @classmethod
    def of(cls, solution: Any) -> "_FixedPoint":
        if not isinstance(solution, Solution):
            raise TypeError(f"need a Solution from solve, not {solution!r}")
        messages = solution._fixed_point()
        if messages.on_graph or solution.rule is None:
            raise ValueError("need a Solution from solve, on a regular graph and with its rule")
        factors, log_edge = messages.factors, messages.log_edge_weight
        layout = layout_for(
            solution.rule, messages.ensemble, "sublattices" if len(factors) == 2 else "whole"
        )
        edge = 0.0 if log_edge is None else log_edge
        return cls(
            layout,
            layout.flat(factors),
            layout.flat([node[:, None] + edge for node in messages.log_node_weights]),
            layout.flat(
                [normalised(a + b.T - edge) for a, b in zip(factors, factors[::-1], strict=True)]
            ),
        )


class _Jacobian:
    """The linearised update, acting on √(edge marginal) · δ log χ, where it is best conditioned."""

    def __init__(self, point: _FixedPoint) -> None:
        self._layout = layout = point.layout
        self._root = np.sqrt(np.where(point.marginal > _NEGLIGIBLE, point.marginal, 0))
        self._shares, self._sums, self._gain = np.empty((3, layout.size))
        self._fast = True
        if self._linearise(point) > _LARGEST_KERNEL_ERROR:
            self._fast = False
            self._linearise(point)

    def _linearise(self, point: _FixedPoint) -> float:
        """Store what every product needs. Returns the kernel's relative error."""
        layout = self._layout

        def prepare(piece: Piece) -> float:
            block, kept = layout.blocks[piece.block], piece.of(self._root) > 0
            shares, log_total = row_shares(layout.transposed(point.log_message, piece))
            piece.of(self._shares)[:] = shares
            piece.of(self._sums)[:] = block.sum(shares, piece.rows, self._fast)
            log_scale = piece.of(point.log_weight) + (layout.degree - 1) * log_total
            piece.of(self._gain)[:] = np.where(
                kept, log_scale - piece.of(point.log_message), -np.inf
            )
            return block.floor(self._fast)

        floor = max(layout.each(prepare, layout.pieces))
        for extent in layout.extents:  # scale so that the update returns the fixed point itself
            gain, marginal = self._gain[extent], point.marginal[extent]
            gain[:] = np.exp(np.minimum(gain - gain[marginal.argmax()], 690))
            gain /= (marginal * gain * self._sums[extent]).sum()
        return floor * float((point.marginal * self._gain).sum())

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        layout, root, result = self._layout, self._root, np.empty(self._layout.size)
        relative = np.divide(vector.ravel(), root, out=np.zeros(layout.size), where=root > 0)

        def respond(piece: Piece) -> None:
            shares, sums = piece.of(self._shares), piece.of(self._sums)
            direction = shares * layout.transposed(relative, piece)
            moved = layout.blocks[piece.block].derivative(
                shares, sums, direction, piece.rows, self._fast
            )
            piece.of(result)[:] = moved * piece.of(self._gain) * piece.of(root)

        layout.each(respond, layout.pieces)
        for extent in layout.extents:  # normalising removes the change of scale
            result[extent] -= root[extent] * (root[extent] * result[extent]).sum()
        return result


def stability(solution: Solution) -> Stability:
    """The linear (Kesten-Stigum) test of replica symmetry, at fixed multipliers.

    Independent noise on d - 1 incoming messages grows if |μ|² / (d - 1) > 1. The Jacobian is never
    built: Arnoldi iteration needs only its products, each at the cost of an update. Pairs of
    trajectories that do not occur are not perturbed. The parameter is good to about 1e-4.

    Examples
    --------
    >>> check = bd.stability(bd.solve("11+00", p=1))
    >>> round(check.parameter, 4), check.stable
    (0.3345, True)
    """
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    point = _FixedPoint.of(solution)
    size = point.layout.size
    require_memory(8.0 * 56 * size, "The stability test", "Lower p.")
    jacobian = _Jacobian(point)
    start = jacobian(np.random.default_rng(0).normal(size=size))
    if size <= _DENSE_UP_TO:
        values = np.linalg.eigvals([jacobian(column) for column in np.eye(size)])
    elif np.abs(start).max() < 1e-12:
        values = np.zeros(1)
    else:
        with closing(progress_bar("Stability", unit=" products")) as bar:

            def product(vector: np.ndarray) -> np.ndarray:
                bar.update()
                return jacobian(vector)

            operator = LinearOperator((size, size), product, dtype=float)
            try:
                values = eigs(
                    operator, 2, v0=start, ncv=36, tol=2e-5, maxiter=200, return_eigenvectors=False
                )
            except ArpackNoConvergence as error:
                raise ConvergenceError(
                    "no leading eigenvalue was found: try population_dynamics"
                ) from error
    parameter = float(np.abs(values).max() ** 2 / (point.layout.degree - 1))
    return Stability(parameter, parameter < 1 - 1e-9)


def population_dynamics(
    solution: Solution, seed: int = 0, size: int = 300, renewed: float = 0.8, sweeps: int = 2000
) -> Population:
    """The paper's test of replica symmetry: does a scattered population of messages collapse?

    The population starts with noise of unit size in log χ. Each sweep renews some members from
    d - 1 others, drawn at random. It then recentres the population on the fixed point, because a
    drift or oscillation of the mean says nothing about replica symmetry.

    Parameters
    ----------
    solution : Solution
        From `solve`.
    seed : int
    size : int
        The number of messages.
    renewed : float
        The share of them that is replaced in each sweep.
    sweeps : int
        The most to run. A run stops once the spread is below 1e-8 or has stopped falling.

    Raises
    ------
    ConvergenceError
        If the spread is still falling after `sweeps`, as it will very near the instability.

    Examples
    --------
    >>> bd.population_dynamics(bd.solve("11+00", p=1), seed=0).stable
    True
    """
    point, rng = _FixedPoint.of(solution), np.random.default_rng(whole_number("seed", seed))
    layout, size, sweeps = (
        point.layout,
        whole_number("size", size, 10),
        whole_number("sweeps", sweeps, 1),
    )
    count = max(round(real_number("renewed", renewed, 0.1, 1) * size), 1)
    require_memory(48.0 * size * layout.size, "The population", "Use stability instead.")
    possible = np.isfinite(point.log_message)
    noise = rng.normal(size=(size, layout.size))
    spread: list[float] = []
    with closing(progress_bar("Population", unit=" sweeps")) as bar:
        for _ in range(sweeps + 1):
            noise -= noise.mean(axis=0)
            for extent in layout.extents:
                noise[:, extent] -= (noise[:, extent] * point.marginal[extent]).sum(
                    axis=1, keepdims=True
                )
            spread.append(math.sqrt(((noise**2).mean(axis=0) * point.marginal).sum()))
            earlier, later = spread[-2 * _WINDOW : -_WINDOW], spread[-_WINDOW:]
            stalled = (
                len(earlier) == _WINDOW and min(later) > 1e-2 and sum(later) > 0.99 * sum(earlier)
            )
            if spread[-1] < 1e-8 or spread[-1] > 50 or stalled:
                return Population(spread[-1] < 1e-8, np.array(spread))
            sources = rng.integers(size, size=(count, layout.degree))
            fresh = _renew(point, point.log_message + noise, sources)
            np.subtract(fresh, point.log_message, out=fresh, where=possible)
            for extent in layout.extents:  # match the scale of the members that stay
                fresh[:, extent] -= (fresh[:, extent] * point.marginal[extent]).sum(
                    axis=1, keepdims=True
                )
            noise[rng.permutation(size)[:count]] = fresh * possible
            bar.update()
    raise ConvergenceError(
        f"the spread was {spread[-1]:.1e} and still falling after {sweeps} sweeps: allow more"
    )


def _renew(point: _FixedPoint, members: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """One update for each row of `sources`, from the members that it names."""
    layout, parts = point.layout, []
    for b, block in enumerate(layout.blocks):
        block.require_exact()
        sent = members[:, layout.extents[-1 - b]].reshape(-1, *layout.shapes[-1 - b])
        shares, log_total = row_shares(sent.transpose(0, 2, 1).copy())
        batches = np.array_split(
            sources, min(len(sources), 1 + int(block.exact.cost * len(sources) / 2e6))
        )
        sums = np.concatenate(
            thread_map(partial(block.exact, shares, slice(None), wanted=1), batches)
        )
        logs = np.log(np.maximum(sums[:, 0], block.floor(fast=False))) + log_total[
            sources[:, :-1]
        ].sum(axis=1)
        parts.append(logs.reshape(len(sources), -1))
    return np.hstack(parts) + point.log_weight
