"""Choose multipliers so that observables take given values: a small convex problem."""

from collections.abc import Sequence

import numpy as np
from numba import njit

# (log masses, features): each row of masses is a distribution over the rows of features.
Part = tuple[np.ndarray, np.ndarray]

_NEWTON_STEPS = 60


@njit(cache=True, nogil=True)
def class_log_sums(log_values: np.ndarray, labels: np.ndarray, classes: int) -> np.ndarray:
    """log Σ exp(`log_values`) within each class, however far apart the classes lie."""
    top, total = np.full(classes, -np.inf), np.zeros(classes)
    for i in range(len(labels)):
        top[labels[i]] = max(top[labels[i]], log_values[i])
    for i in range(len(labels)):
        if log_values[i] > top[labels[i]] - 50:
            total[labels[i]] += np.exp(log_values[i] - top[labels[i]])
    for label in range(classes):
        top[label] += np.log(total[label])
    return top


@njit(cache=True, nogil=True)
def _add_moments(
    log_masses: np.ndarray,
    features: np.ndarray,
    shift: np.ndarray,
    mean: np.ndarray,
    cov: np.ndarray,
) -> float:
    """Add each row's mean and covariance of the features, and return the sum of log normalisers."""
    classes, count = features.shape
    exponent, mass, row_mean = np.zeros(classes), np.empty(classes), np.empty(count)
    for c in range(classes):
        for k in range(count):
            exponent[c] -= features[c, k] * shift[k]
    value = 0.0
    for row in log_masses:
        top, total = -np.inf, 0.0
        for c in range(classes):
            top = max(top, row[c] + exponent[c])
        for c in range(classes):
            mass[c] = np.exp(row[c] + exponent[c] - top)
            total += mass[c]
        value += top + np.log(total)
        for k in range(count):
            row_mean[k] = 0.0
            for c in range(classes):
                row_mean[k] += mass[c] / total * features[c, k]
            mean[k] += row_mean[k]
            for j in range(k + 1):
                entry = 0.0
                for c in range(classes):
                    entry += (
                        mass[c] * (features[c, k] - row_mean[k]) * (features[c, j] - row_mean[j])
                    )
                cov[k, j] += entry / total
                cov[j, k] = cov[k, j]
    return value


def fit_multipliers(parts: Sequence[Part], targets: np.ndarray) -> tuple[np.ndarray, float]:
    """The λ at which masses times exp(-λ·features) have the target means, averaged over rows.

    Also returns the largest miss, relative to the size of its feature. That stays well above
    rounding if the targets cannot be met together.
    """
    count, rows = len(targets), sum(len(masses) for masses, _ in parts)
    scale = np.max([np.abs(features - targets).max(axis=0) for _, features in parts], axis=0)
    scale[scale == 0] = 1
    centred = [(masses, (features - targets) / scale) for masses, features in parts]

    def evaluate(shift: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, float]:
        mean, cov = np.zeros(count), np.zeros((count, count))
        value = sum(_add_moments(*part, shift, mean, cov) for part in centred)
        return value / rows, mean / rows, cov / rows, max(map(abs, mean.tolist())) / rows

    shift, radius = np.zeros(count), 2.0
    value, mean, cov, miss = evaluate(shift)
    for _ in range(_NEWTON_STEPS):
        if miss < 1e-14:
            break
        # The ridge bounds the step by `radius` where the masses are too sharp for Newton's method.
        ridge = miss / radius * min(1.0, 1e3 * miss) + 1e-15
        step = (
            mean / (cov[0] + ridge)
            if count == 1
            else np.linalg.solve(cov + ridge * np.eye(count), mean)
        )
        trial = evaluate(shift + step)
        if trial[0] < value or (miss < 1e-6 and trial[3] < miss):
            shift, radius, (value, mean, cov, miss) = shift + step, 2 * radius, trial
        elif miss < 1e-12:  # rounding
            break
        else:
            radius /= 16
    return shift / scale, miss
