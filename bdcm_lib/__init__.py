"""The backtracking dynamical cavity method: basins of attraction on sparse graphs."""

from .cavity.any_graph import solve_graph
from .cavity.consensus import consensus_threshold
from .cavity.equilibrium import equilibrium
from .cavity.phases import binary_entropy, entropy_curves, transitions
from .cavity.population import population_dynamics
from .cavity.regular import forward, solve
from .cavity.stability import stability
from .empirics.enumeration import count_exact, enumerate_trajectories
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
    "binary_entropy",
    "consensus_threshold",
    "count_exact",
    "entropy_curves",
    "enumerate_trajectories",
    "equilibrium",
    "extrapolate",
    "forward",
    "load",
    "majority",
    "minority",
    "population_dynamics",
    "random_regular_graph",
    "simulate",
    "solve",
    "solve_graph",
    "stability",
    "summarize",
    "transitions",
]
