"""The backtracking dynamical cavity method: basins of attraction on sparse graphs."""

from .cavity.regular import forward, solve
from .empirics.enumeration import count_exact
from .empirics.estimates import extrapolate, summarize
from .empirics.random_graphs import random_regular_graph
from .empirics.simulation import simulate
from .errors import ConvergenceError, TooLargeError
from .rules import GeneralRule, Rule, majority, minority
from .solution import Solution
from .storage import load

__all__ = [
    "ConvergenceError",
    "GeneralRule",
    "Rule",
    "Solution",
    "TooLargeError",
    "count_exact",
    "extrapolate",
    "forward",
    "load",
    "majority",
    "minority",
    "random_regular_graph",
    "simulate",
    "solve",
    "summarize",
]
