"""Kinds of attractor: the conditions one can impose, and the types one observes."""

from typing import Any

from .._support.checks import one_of, whole_number

CONDITIONS = ("any", "all_plus", "all_minus", "all_rattling")
ATTRACTOR_TYPES = ("homogeneous", "mixed", "partially_rattling", "all_rattling")


def check_ensemble(p: Any, c: Any, attractor: Any) -> tuple[int, int, str]:
    """Validate a transient length, a cycle length and an attractor condition."""
    p, c = whole_number("p", p), whole_number("c", c, least=1)
    if one_of("attractor", attractor, CONDITIONS) == "all_rattling" and c != 2:
        raise ValueError(f"attractor='all_rattling' needs c=2, not c={c}")
    return p, c, attractor


def classify(minority_share: float, rho: float, tolerance: float) -> str:
    """Name an attractor's type, overlooking a share `tolerance` of exceptional nodes.

    `minority_share` is the share of nodes outside the commonest state, (1 - |m_attr|) / 2 for
    spins, and `rho` is the share of rattlers.
    """
    if rho >= 1 - tolerance:
        return "all_rattling"
    if rho > tolerance:
        return "partially_rattling"
    return "homogeneous" if minority_share <= tolerance else "mixed"
