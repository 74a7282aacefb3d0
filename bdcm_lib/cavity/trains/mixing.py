"""Anderson mixing of trains.

The logarithm of a train is not a train, so the messages themselves are mixed, and their sum is
compressed again. The coefficients are fitted on the change of the edge marginal.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.observables import Observable
from ..search.mixing import Schedule
from .algebra import Compressor, Train

_SMALL_SHARE = 1e-2  # a pair that is rarer than this counts in the fit as if it were not
_LEAST_SINGULAR_VALUE = 1e-6  # below it, the fit would follow the noise of the truncation


class Iterate(NamedTuple):
    """A message and its update, the multipliers of each, and the edge marginal with its change."""

    message: list[Train]
    updated: list[Train]
    before: Mapping[Observable, float]
    after: Mapping[Observable, float]
    shares: np.ndarray
    change: np.ndarray


def _coefficients(history: Sequence[Iterate], schedule: Schedule) -> np.ndarray:
    """Those that sum to 1 and leave the least change."""
    scale = np.sqrt(np.abs(history[-1].shares) + _SMALL_SHARE)
    changes = np.array([each.change for each in history]) / scale
    differences = changes[:-1] - changes[-1]
    norms = np.linalg.norm(differences, axis=1) + 1e-300
    scaled = np.linalg.lstsq(differences.T / norms, -changes[-1], _LEAST_SINGULAR_VALUE)[0]
    weights = np.append(scaled / norms, 1 - (scaled / norms).sum())
    moves = np.array([each.shares - history[-1].shares for each in history]) / scale
    if schedule.guarded and weights @ (moves + schedule.step * changes) @ changes[-1] < 0:
        return np.eye(len(history))[-1]  # a step against the update leads to a saddle
    return weights


def mixture(
    history: Sequence[Iterate], schedule: Schedule, fits: Sequence[Compressor]
) -> tuple[list[Train], dict[Observable, float]]:
    """The next message, and its multipliers."""
    weights, step = _coefficients(history, schedule), schedule.step
    terms = [
        term
        for w, each in zip(weights, history, strict=True)
        for term in (
            (w - step * w, each.message, each.before),
            (step * w, each.updated, each.after),
        )
        if term[0]
    ]
    multipliers = {
        key: last + float(sum(weight * (carried[key] - last) for weight, _, carried in terms))
        for key, last in history[-1].after.items()
        if math.isfinite(last)
    }
    if len(terms) == 1:
        return history[-1].updated, multipliers
    parts = [fit.sum([(w, message[b]) for w, message, _ in terms]) for b, fit in enumerate(fits)]
    return parts, multipliers
