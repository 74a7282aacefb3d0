"""The backtracking dynamical cavity method: basins of attraction on sparse graphs."""

from .errors import ConvergenceError, TooLargeError
from .rules import GeneralRule, Rule, majority, minority

__all__ = [
    "ConvergenceError",
    "GeneralRule",
    "Rule",
    "TooLargeError",
    "majority",
    "minority",
]
