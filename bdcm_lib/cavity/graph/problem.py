"""The backtracking method on a given graph."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._support.archive import FilePath
from ..._support.errors import ConvergenceError
from ...messages import Messages
from ...model.graphs import Network, as_network, node_rules
from ...model.observables import Constraints, Observable
from ...model.rules import Rule
from ...model.trajectories import Ensemble
from ...solution import Solution, empty_solution
from ..search.assembly import dominant
from ..search.checkpoints import Checkpoint
from ..search.mixing import Schedule, iterate
from ..solvers import checked_ensemble, checked_init
from .equations import GraphEquations
from .sums import GraphSums

_SCHEDULES = (
    Schedule(step=0.8, history=8, patience=50),
    Schedule(step=0.3, history=8, mix_below=1e-4, patience=200, limit=3000),
)
_RIVAL_SCHEDULE = Schedule(step=0.8, history=8, patience=15)


def _is_forest(network: Network) -> bool:
    from scipy.sparse import coo_array, csgraph

    adjacency = coo_array((np.ones(len(network.edges)), network.edges.T), (network.n, network.n))
    components, _ = csgraph.connected_components(adjacency, directed=False)
    return bool(len(network.edges) + components == network.n)


def solve_graph(
    graph: Any,
    rule: Any,
    p: int = 1,
    c: int = 1,
    couplings: Any = None,
    attractor: str = "any",
    fix: Mapping[Observable, float] | None = None,
    tilt: Mapping[Observable, float] | None = None,
    init: Solution | Messages | None = None,
    *,
    checkpoint: FilePath | None = None,
) -> Solution:
    """Count the starts that reach an attractor within `p` steps, on a given graph.

    This is belief propagation: exact on a forest, and an approximation that worsens with short
    loops. A fixed observable is held at its value *on average*, so on a small graph the entropy
    is the Legendre transform of the tilted count, not the log of a restricted count.

    Parameters
    ----------
    graph
        A networkx graph, a SciPy sparse matrix, or an (edges, 2) array or list of pairs. Weights
        are read as couplings. Pairs may list each edge once, or each in both directions.
    rule
        A rule or code for all nodes; a function from degree to rule, such as `majority`; a dict
        from node to rule; a list in the order of the nodes; or a `GeneralRule`.
    couplings : optional
        ±1 for all edges, one for each edge as listed, or a dict from pairs of nodes.
    p, c, attractor, fix, tilt, init, checkpoint
        As for `solve`. `init` may come from `solve`, or from this graph.

    Returns
    -------
    Solution
        Its `marginals` have a row for each node, under the node's own label.

    Raises
    ------
    ConvergenceError
        If no fixed point is found, as can happen with many short loops.
    TooLargeError
        At once, naming the node, if one needs over 1e10 multiplications in a sweep (degree 250 at
        p + c = 3, or 50 at p + c = 4, is within that); or if the messages do not fit in memory.

    Examples
    --------
    >>> tree = [("a", "b"), ("b", "c"), ("b", "d"), ("d", "e")]
    >>> sol = bd.solve_graph(tree, bd.majority, p=1)
    >>> round(float(np.exp(5 * sol.entropy))) == bd.count_exact(tree, bd.majority, p=1)
    True
    """
    ensemble, network = checked_ensemble(p, c, attractor), as_network(graph, couplings)
    rules, rule_of_node = node_rules(rule, network)
    states, common = tuple(rules[0].states), rules[0] if len(rules) == 1 else None
    constraints = Constraints.checked(fix, tilt, states)
    start = checked_init(init, states, on_graph=True)
    if start and start.on_graph and len(start.factors[0]) != 2 * len(network.edges):
        raise ValueError(
            f"init is for a graph with {len(start.factors[0]) // 2} edges, not {len(network.edges)}"
        )
    codes = str([each.code if isinstance(each, Rule) else states for each in rules])
    store = Checkpoint(
        checkpoint, ensemble, constraints, graph=network.fingerprint(rule_of_node), rules=codes
    )
    resumed = store.resume()

    def run(ensemble: Ensemble, schedules: Sequence[Schedule], main: bool) -> Solution:
        equations = GraphEquations(GraphSums(network, rules, rule_of_node, ensemble), constraints)
        if equations.is_empty:
            return empty_solution(common, ensemble)
        for schedule in schedules:
            log_message = equations.initial(resumed or start if main else None)
            state = partial(equations.messages, log_message)
            outcome = iterate(
                equations, log_message, schedule, partial(store.watch, state) if main else None
            )
            if outcome.converged:
                return equations.solution(common, log_message, outcome)
        raise ConvergenceError(
            f"belief propagation did not converge for p={ensemble.p}, c={ensemble.c} with "
            f"{constraints}: the residual was {outcome.residual:.1e} after {outcome.iterations} "
            "sweeps. The fixed values may be out of reach, the graph may have too many short "
            "loops, or replica symmetry may be broken. Try a stricter attractor condition, a "
            "gradual approach with init, or count_exact if the graph is small.",
            state(),
            outcome.residual,
            outcome.iterations,
        )

    forest = _is_forest(network)
    # On a forest, plain sweeps are exact once they have crossed it.
    plain = Schedule(history=0, mix_below=0, patience=network.n, limit=network.n + 2)
    found = run(ensemble, [plain] if forest and not constraints.fix else _SCHEDULES, main=True)
    store.keep(found._messages)
    if forest or init is not None:
        return found
    return dominant(
        found, constraints, states, lambda special, _: run(special, [_RIVAL_SCHEDULE], main=False)
    )
