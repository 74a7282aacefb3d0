"""Prove that fixed values cannot be reached, which iteration alone can only suggest.

Weigh every directed edge by exp(u(x, y) - u(y, x) - Σ λ (G - target)). Over a whole trajectory that
meets the targets these factors multiply to 1, whatever u and λ are. So on any d-regular graph the
number of such trajectories is at most Z_node to the power n, and Z_node < 1 shows that there are
none. log Z_node is convex in u and λ, so minimising it finds the proof if there is one.
"""

from typing import Any

import numpy as np

from .equations import RegularEquations

_LARGEST_COST = 3e7  # of one positive update; beyond it the search for a proof is too slow
_MARGIN = 1e-6  # by which log Z_node must be negative: far above its rounding


def proven_empty(equations: RegularEquations) -> bool:
    """Whether the targets were shown to be out of reach. Uses up `equations`."""
    from scipy.optimize import minimize

    layout, weights = equations.layout, equations.weights
    if not weights.targets or any(block.exact.cost > _LARGEST_COST for block in layout.blocks):
        return False
    misses = np.array([weights.exponent(key) - target for key, target in weights.targets.items()])
    forbidden = 0.0 if weights.support is None else np.where(weights.support, 0.0, -np.inf)
    weights.log_node, weights.log_edge = [0 * w for w in weights.log_node], None
    equations.fast = False

    transposed = layout.reversed

    def bound(variables: np.ndarray) -> tuple[float, np.ndarray]:
        u, multipliers = variables[: layout.size], variables[layout.size :]
        log_message = u - transposed(u) - multipliers @ misses + forbidden
        equations.send(log_message)
        log_z = equations.log_normalisers(equations.updated, log_message)
        star = equations.updated + transposed(log_message)
        for extent, normaliser in zip(layout.extents, log_z, strict=True):
            star[extent] = np.exp(star[extent] - normaliser)
        star *= layout.degree * (2 if layout.form == "half" else 1)
        return float(log_z.sum()), np.append(transposed(star) - star, -misses @ star)

    def stop_once_proven(intermediate_result: Any) -> None:
        if intermediate_result.fun < -_MARGIN:
            raise StopIteration

    start = np.zeros(layout.size + len(misses))
    options = {"maxiter": 400, "gtol": 1e-9, "ftol": 1e-13}
    result = minimize(
        bound, start, jac=True, method="L-BFGS-B", callback=stop_once_proven, options=options
    )
    return bool(result.fun < -_MARGIN)
