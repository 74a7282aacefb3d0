"""The backtracking dynamical cavity method: basins of attraction on sparse graphs."""

from .empirics.enumeration import count_exact
from .empirics.estimates import extrapolate, summarize
from .empirics.random_graphs import random_regular_graph
from .empirics.simulation import simulate
from .errors import ConvergenceError, TooLargeError
from .rules import GeneralRule, Rule, majority, minority

__all__ = [
    "ConvergenceError",
    "GeneralRule",
    "Rule",
    "TooLargeError",
    "count_exact",
    "extrapolate",
    "majority",
    "minority",
    "random_regular_graph",
    "simulate",
    "summarize",
]
