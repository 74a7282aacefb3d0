"""The result of every solver."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ._support.checks import require_memory
from .messages import Messages, normalised
from .model.attractors import classify
from .model.observables import Observable, name_of, on_edges, tabulate
from .model.rules import GeneralRule, Rule
from .model.trajectories import Ensemble, trajectory_index

if TYPE_CHECKING:
    import pandas as pd

_NEGLIGIBLE_SHARE = 1e-8  # of nodes, when naming the attractor's type; as in the paper


@dataclass(frozen=True, eq=False, repr=False)
class GraphMarginals:
    """What a solution on a given graph knows beyond its averages."""

    labels: Sequence[Hashable]
    nodes: np.ndarray  # (nodes, trajectories)
    mean_edge: np.ndarray  # (trajectories, trajectories)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A converged fixed point, and the averages over the trajectories that it counts.

    If the ensemble was shown to be empty, the entropy is -inf and every average is NaN.

    Attributes
    ----------
    rule : Rule, GeneralRule or None
        None if the nodes have different rules, or if a `GeneralRule` was saved and loaded.
    entropy : float
        s, in nats per node. A negative value means that such trajectories do not exist with high
        probability.
    free_entropy : float
        Φ = s - Σ λ ξ, over the finite multipliers.
    magnetizations : ndarray
        One value for each of the p + c configurations.
    energies : ndarray
        Likewise.
    rho : float
        The share of nodes that change within the attractor.
    multipliers : dict
        λ for each tilted or fixed observable; infinite for one fixed at the end of its range.
    residual : float
        How far one more update moves the edge marginal, summed over its entries.
    iterations : int
        The updates that were spent.

    Examples
    --------
    >>> sol = bd.solve("11+00", p=2)
    >>> sol.attractor_type, sol.energies.round(4).tolist()
    ('mixed', [-0.0795, -0.4037, -0.5156])
    """

    rule: Rule | GeneralRule | None
    entropy: float
    free_entropy: float
    magnetizations: np.ndarray
    energies: np.ndarray
    rho: float
    multipliers: Mapping[Observable, float]
    residual: float
    iterations: int
    _ensemble: Ensemble
    _minority_share: float
    _messages: Messages | None = None
    _graph: GraphMarginals | None = None

    @property
    def p(self) -> int:
        """The longest transient counted."""
        return self._ensemble.p

    @property
    def c(self) -> int:
        """The cycle length. Periods that divide it are counted."""
        return self._ensemble.c

    @property
    def attractor(self) -> str:
        """The condition that this solution obeys.

        Asked for ``"any"``, a solver may find that a stricter condition holds the largest count.
        This is then that condition, or ``"fixed_point"`` if nothing rattles although c > 1.
        """
        return self._ensemble.attractor

    @property
    def m_init(self) -> float:
        """The magnetisation of the first configuration."""
        return float(self.magnetizations[0])

    @property
    def m_attr(self) -> float:
        """The magnetisation averaged over the attractor."""
        return float(self.magnetizations[self.p :].mean()) if self._ensemble.closed else math.nan

    @property
    def energy(self) -> float:
        """The energy of the attractor's first configuration (for `forward`, of the last one)."""
        return float(self.energies[self.p])

    @property
    def attractor_type(self) -> str | None:
        """``"homogeneous"``, ``"mixed"``, ``"partially_rattling"``, ``"all_rattling"`` or None."""
        if math.isnan(self.rho):
            return None
        return classify(self._minority_share, self.rho, _NEGLIGIBLE_SHARE)

    @property
    def message(self) -> np.ndarray:
        """χ[sender, receiver], summing to 1, with the edge weight inside.

        Trajectories are numbered as binary numbers, with time 0 the leading digit and -1 as 0 (in
        general, by position in the rule's states). A pair that cannot occur on an edge holds 0,
        and one that is negligible in the edge marginal is not accurate on its own.
        On a given graph there is a matrix for each sender and, within that, each neighbour.
        """
        messages = self._fixed_point()
        size = len(messages.states) ** self._ensemble.length
        shape = (*messages.factors[0].shape[:-2], size, size)
        require_memory(16.0 * math.prod(shape), "The full message", "Use the averages instead.")
        rows = trajectory_index(self._trajectories(), messages.states)
        message = np.zeros(shape)
        message[..., rows[:, None], rows] = normalised(messages.log_full())
        return message

    @property
    def marginals(self) -> "pd.DataFrame":
        """The probability of each trajectory, in a row per node (one row on a regular graph).

        Columns are named like ``"+--"``, or ``"0 2 1"`` for other states.
        """
        import pandas as pd

        states = self._fixed_point().states
        signs = {-1: "-", 1: "+"} if set(states) == {-1, 1} else {}
        names = [
            ("" if signs else " ").join(signs.get(state, f"{state:g}") for state in row)
            for row in self._trajectories().tolist()
        ]
        labels = self._graph.labels if self._graph else ["any node"]
        index = pd.Index(list(labels), name="node", tupleize_cols=False, dtype=object)
        return pd.DataFrame(self._node_marginals(), index=index, columns=names)

    def measure(self, observable: Observable, per_node: bool = False) -> Any:
        """The mean of an observable: a name, a function f(x), or a function f(x, y) of an edge.

        A function gets trajectories as arrays of p + c states. With `per_node`, the result is a
        Series with each node's own mean.

        Examples
        --------
        >>> def flips(x):
        ...     return (x[1:] != x[:-1]).sum()
        >>> round(bd.solve("11+00", p=2).measure(flips), 4)
        0.2996
        """
        edge = on_edges(observable)
        if per_node and edge:
            raise ValueError(f"{name_of(observable)} lives on edges, so it has no value per node")
        if isinstance(observable, str) and not per_node:
            return getattr(self, observable)
        if self._messages is None and not per_node:
            return math.nan
        table = tabulate(observable, self._trajectories(), self.p)
        if per_node:
            return (self.marginals @ table).rename(name_of(observable))
        if edge:
            return float((self._edge_marginal() * table).sum())
        return float(self._node_marginals().mean(axis=0) @ table)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load` reads. An earlier file is replaced atomically."""
        from .storage import save

        save(self, path)

    def _fixed_point(self) -> Messages:
        if self._messages is None:
            raise ValueError("the ensemble is empty (entropy -inf), so it has no fixed point")
        return self._messages

    def _trajectories(self) -> np.ndarray:
        return self._ensemble.trajectories(self._fixed_point().states)

    def _edge_marginal(self) -> np.ndarray:
        if self._graph:
            return self._graph.mean_edge
        messages = self._fixed_point()
        log_message, log_weight = messages.log_full(), messages.log_edge_weight
        return normalised(log_message + log_message.T - (0 if log_weight is None else log_weight))

    def _node_marginals(self) -> np.ndarray:
        return self._graph.nodes if self._graph else self._edge_marginal().sum(axis=1)[None]

    def __repr__(self) -> str:
        rule = f"{self.rule.code!r}, " if isinstance(self.rule, Rule) else ""
        head = f"Solution({rule}p={self.p}, c={self.c}"
        if self._messages is None:
            return f"{head}, entropy=-inf: no such trajectories)"
        names = ("entropy", "m_init", "m_attr", "energy", "rho")
        values = {name: getattr(self, name) for name in names}
        shown = (f"{name}={value:z.4f}" for name, value in values.items() if not math.isnan(value))
        kind = f", {self.attractor_type}" if self.attractor_type else ""
        return f"{head}{kind}, {', '.join(shown)})"


def empty_solution(rule: Rule | GeneralRule | None, ensemble: Ensemble) -> Solution:
    """The result for an ensemble that was shown to hold no trajectory."""
    nothing = np.full(ensemble.length, math.nan)
    return Solution(
        rule,
        -math.inf,
        -math.inf,
        nothing,
        nothing.copy(),
        math.nan,
        {},
        0.0,
        0,
        ensemble,
        math.nan,
    )
