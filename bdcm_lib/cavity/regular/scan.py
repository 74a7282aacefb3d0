"""Look for every maximum of a small problem's entropy, by climbing from many starts at once.

The steps are those of the schedule `ASCENT`, compiled and without mixing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.compiling import compiled
from ...model.observables import on_edges
from ..search.mixing import ASCENT
from ..search.problem import Guess
from .equations import RegularEquations

_STARTS = (12, 48)  # the second batch follows where several maxima are seen or likely
_SCATTER = (1.0, 7.0)  # of log χ in a start: the widest reach maxima on which most pairs vanish
_LONGEST_MOVE = 4.0  # of a logarithm in one step
_STIFFNESS = 1.3  # the step times √d, beyond which majority rules overshoot
_ROUNDS, _STEPS_A_ROUND = 20, 10  # starts that have settled or met are dropped after each round
_SETTLED, _VALUE_ERROR = 3e-3, 2e-3  # a residual, and how good the log weight then is
_SAME_PLACE = 0.15  # distance between edge marginals, summed over entries
_HOPELESS = -0.4  # an entropy so low that it counts nothing at the next p either
_KEPT, _FAR_BEHIND = 5, 0.1  # how many maxima are returned, and how far below the best
_NEVER = -1e4  # the logarithm on a pair that cannot occur


class _Peak(NamedTuple):
    unsettled: bool
    deficit: float  # minus the log weight
    marginal: np.ndarray
    log_chi: np.ndarray
    multipliers: np.ndarray


def scan(equations: RegularEquations, symmetric: bool, rugged: bool) -> list[Guess]:
    """Starts near the largest maxima. If the model is flip `symmetric`, on the side of +1."""
    rng, size = np.random.default_rng(0), equations.layout.shapes[0][0]
    peaks: list[_Peak] = []
    for count in _STARTS:
        # A bias on the sender breaks symmetries; one on pairs selects who may neighbour whom.
        noise = rng.normal(size=(count, size, size)) * np.geomspace(*_SCATTER, count)[:, None, None]
        noise[0::3] = noise[0::3, :, :1]
        noise[1::3] = (noise[1::3] + noise[1::3].mT) / 2**0.5
        peaks = sorted(peaks + _climb(equations, noise, symmetric), key=lambda peak: peak[:2])
        peaks = [peaks[i] for i in _distinct([peak.marginal for peak in peaks], symmetric)]
        if len(peaks) < 2 and not rugged:
            break
    template, keys = equations.messages(), equations.weights.targets
    return [
        Guess(
            replace(
                template,
                factors=(log_chi,),
                multipliers=dict(zip(keys, shifts.tolist(), strict=True)),
            ),
            -np.inf if unsettled else -deficit - _VALUE_ERROR,
            climbed=True,
        )
        for unsettled, deficit, _, log_chi, shifts in peaks[:_KEPT]
        if deficit < peaks[0].deficit + _FAR_BEHIND
    ]


def _distinct(marginals: np.ndarray | list[np.ndarray], symmetric: bool) -> np.ndarray:
    """The positions of the edge marginals that are not close to an earlier one."""
    from scipy.spatial.distance import cdist

    if len(flat := np.asarray(marginals)) < 2:
        return np.arange(len(flat))
    close = cdist(flat, flat, "cityblock") < _SAME_PLACE
    close |= symmetric and cdist(flat, flat[:, ::-1], "cityblock") < _SAME_PLACE
    return np.flatnonzero(close.argmax(axis=1) == np.arange(len(flat)))


def _climb(equations: RegularEquations, noise: np.ndarray, symmetric: bool) -> list[_Peak]:
    """Where the starts end, leaving out those that join another on the way."""
    layout, weights, constraints = equations.layout, equations.weights, equations.constraints
    kernel, d, shape, keys = layout.blocks[0].exact, layout.degree, noise.shape, weights.targets
    # Each start has three layers: log χ, the log weight within that, and the edge's part of it.
    log_edge = np.zeros(layout.size) if weights.log_edge is None else weights.log_edge
    barrier = 0.0 if weights.support is None else _NEVER * ~weights.support
    log_weight = weights.log_node[0].repeat(shape[1]) + log_edge + barrier
    state = np.tile(
        np.reshape([log_weight, log_weight, log_edge], (3, *shape[1:])), (shape[0], 1, 1, 1)
    )
    state[:, 0] += noise
    # Each fixed value has four: how its multiplier moves those three, and each pair's miss.
    held = np.zeros((len(keys), 4, layout.size))
    for layers, key in zip(held, keys, strict=True):
        layers[:3] = np.outer([1, 1, on_edges(key)], weights.in_message(key))
        layers[3] = weights.exponent(key) - keys[key]
    fixed, shifts = (
        np.array([constraints.fix[key] for key in keys]),
        np.zeros((shape[0], len(keys))),
    )
    peaks, step = [], min(ASCENT.step, _STIFFNESS / d**0.5)
    for done in range(_ROUNDS):
        shares, edge = np.empty((2, len(state), *shape[1:]))
        alike, report = np.arange(len(state)).repeat(d).reshape(-1, d), np.empty((len(state), 2))
        for _ in range(_STEPS_A_ROUND):
            log_totals = _prepare(state, held, shifts, shares, edge)
            sums = kernel(shares, slice(None), alike, 1)[:, 0]
            _ascend(state, sums, log_totals, d, step, ASCENT.lag, edge, report)
        marginals, values = edge.reshape(len(edge), -1), report[:, 0] + shifts @ fixed
        unsettled = report[:, 1] + np.abs(marginals @ held[:, 3].T).sum(axis=1) > _SETTLED
        hopeful = (values > _HOPELESS) | bool(constraints.tilt)
        for i in np.flatnonzero(hopeful & (~unsettled | (done == _ROUNDS - 1))):
            log_chi, multipliers = state[i, 0], shifts[i]
            if symmetric and edge[i].sum(axis=1) @ layout.blocks[0].senders.sum(axis=1) < 0:
                odd = (held[:, 3] != held[:, 3, ::-1]).any(axis=1)
                log_chi, multipliers = np.flip(log_chi), np.where(odd, -multipliers, multipliers)
            peaks.append(_Peak(unsettled[i], -values[i], marginals[i], log_chi, multipliers))
        going = np.flatnonzero(unsettled & (hopeful | (done < _ROUNDS // 4)))
        if not len(going := going[_distinct(marginals[going], symmetric)]):
            break
        state, shifts = state[going], shifts[going]
    return peaks


@compiled()
def _normalise(values: np.ndarray) -> float:
    """Turn logarithms into shares, in place, and return the log of their total."""
    top, total = -np.inf, 0.0
    for value in values:
        top = max(top, value)
    for i in range(len(values)):
        values[i] = np.exp(values[i] - top) if values[i] > top - 600 else 0.0
        total += values[i]
    for i in range(len(values)):
        values[i] /= total
    return top + np.log(total)


@compiled()
def _marginal(first: np.ndarray, layers: np.ndarray, out: np.ndarray) -> float:
    """The edge marginal of `first` against a start's own message, and its log normaliser."""
    for x in range(len(out)):
        for y in range(len(out)):
            out[x, y] = first[x, y] + layers[0, y, x] - layers[2, x, y]
    return _normalise(out.reshape(-1))


@compiled()
def _prepare(
    state: np.ndarray, held: np.ndarray, shifts: np.ndarray, shares: np.ndarray, edge: np.ndarray
) -> np.ndarray:
    """A Newton step on each multiplier; then the incoming `shares`, and their log totals."""
    log_totals = np.empty(shares.shape[:2])
    for b in range(len(state)):
        flat, masses = state[b].reshape(3, -1), edge[b].reshape(-1)
        for k in range(len(held)):
            _marginal(state[b, 0], state[b], edge[b])
            mean = square = 0.0
            for i in range(len(masses)):
                mean += masses[i] * held[k, 3, i]
                square += masses[i] * held[k, 3, i] ** 2
            shift = mean / (square - mean**2 + abs(mean) / _LONGEST_MOVE + 1e-9)
            shifts[b, k] += shift
            for layer in range(3):
                for i in range(len(masses)):
                    flat[layer, i] -= shift * held[k, layer, i]
        for x in range(shares.shape[1]):
            for y in range(shares.shape[1]):
                shares[b, x, y] = state[b, 0, y, x]
            log_totals[b, x] = _normalise(shares[b, x])
    return log_totals


@compiled()
def _ascend(
    state: np.ndarray,
    sums: np.ndarray,
    log_totals: np.ndarray,
    d: int,
    step: float,
    lag: float,
    edge: np.ndarray,
    report: np.ndarray,
) -> None:
    """Move every start. Fill `edge` with its marginal, and `report` with Φ and the residual."""
    size = edge.shape[1]
    change, star = np.empty((size, size)), np.empty((size, size))
    for b in range(len(state)):
        log_chi, residual = state[b, 0], 0.0
        for x in range(size):
            for y in range(size):
                log_sum = np.log(sums[b, x, y] + 1e-300) + (d - 1) * log_totals[b, x]
                change[x, y] = log_sum + state[b, 1, x, y]
        log_z_node = _marginal(change, state[b], star)
        log_z_edge = _marginal(log_chi, state[b], edge[b])
        for x in range(size):
            for y in range(size):
                residual += abs(star[x, y] - edge[b, x, y])
                move = change[x, y] - log_chi[x, y] - log_z_node + log_z_edge
                change[x, y] = max(-_LONGEST_MOVE, min(move, _LONGEST_MOVE))
        for x in range(size):
            for y in range(size):
                log_chi[x, y] += step * (change[x, y] - lag / 2 * (change[x, y] + change[y, x]))
        report[b, 0], report[b, 1] = log_z_node - d / 2 * log_z_edge, residual
