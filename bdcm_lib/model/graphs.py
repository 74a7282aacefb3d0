"""A user's graph, its couplings and its rules, checked and put into arrays."""

import hashlib
import inspect
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .rules import AnyRule, any_rule

_GRAPH_KINDS = "a networkx graph, a SciPy sparse matrix, or an (edges, 2) array or list of pairs"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simple undirected graph with couplings ±1. Make one with `as_network`.

    A node's position is its index in `labels`. Each edge has a slot at both of its ends: node i
    owns the slots ``offsets[i]:offsets[i + 1]``, in ascending order of the neighbour's position.
    """

    labels: Sequence[Hashable]
    edges: np.ndarray  # (m, 2) positions
    couplings: np.ndarray  # (m,) int8

    def __repr__(self) -> str:
        return f"Network({self.n} nodes, {len(self.edges)} edges)"

    @property
    def n(self) -> int:
        return len(self.labels)

    def fingerprint(self, rule_of_node: np.ndarray) -> str:
        """Tells a checkpoint whether the edges, couplings and placing of rules are the same."""
        digest = hashlib.sha256()
        for array in self.edges, self.couplings, rule_of_node:
            digest.update(array.astype("<i8").tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(self.edges.ravel(), minlength=self.n)

    @cached_property
    def offsets(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.degrees)])

    @cached_property
    def _end_of_slot(self) -> np.ndarray:
        """Each slot's index into ``edges.ravel()``, where the opposite end is at ``index ^ 1``."""
        return np.argsort((self.edges * self.n + self.edges[:, ::-1]).ravel())

    @cached_property
    def neighbours(self) -> np.ndarray:
        return self.edges.ravel()[self._end_of_slot ^ 1]

    @cached_property
    def edge_of_slot(self) -> np.ndarray:
        return self._end_of_slot // 2

    @cached_property
    def reverse_slot(self) -> np.ndarray:
        """The slot of the same edge, seen from its other end."""
        slot_of_end = np.empty_like(self._end_of_slot)
        slot_of_end[self._end_of_slot] = np.arange(len(slot_of_end))
        return slot_of_end[self._end_of_slot ^ 1]


def as_network(graph: Any, couplings: Any = None) -> Network:
    """Check a graph and its couplings.

    Parameters
    ----------
    graph
        A networkx graph, whose edge attribute ``"weight"`` is the coupling; a symmetric SciPy
        sparse matrix of couplings; or pairs of labels, with each edge listed once or each in both
        directions. Pairs name only the nodes that they contain: an unused integer is not a node.
        Integer labels are put in ascending order, and others in order of first appearance.
    couplings : optional
        Replaces the graph's own weights: ±1 for all edges, a mapping from each edge's pair of
        labels to ±1, or one ±1 per edge as listed (for a matrix, the upper triangle row by row).
    """
    if isinstance(graph, Network) and couplings is None:
        return graph
    labels, pairs, weights = _read_graph(graph, own_weights=couplings is None)
    if not len(labels):
        raise ValueError("the graph has no nodes")
    listed = Network(labels, pairs, np.ones(len(pairs), np.int8))
    for k in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
        raise ValueError(f"node {labels[pairs[k, 0]]!r} has a self-loop")
    signs = _read_couplings(listed, weights if couplings is None else couplings)
    return _merge_directions(replace(listed, couplings=signs))


def _name(network: Network, edge: Any) -> tuple[Hashable, ...]:
    return tuple(network.labels[i] for i in network.edges[edge])


def _read_graph(graph: Any, own_weights: bool) -> tuple[Sequence[Hashable], np.ndarray, Any]:
    """Labels, pairs of positions and weights, as listed and not yet checked."""
    if isinstance(graph, Network):
        return graph.labels, graph.edges, graph.couplings
    if hasattr(graph, "is_directed") and hasattr(graph, "adj"):
        return _read_networkx(graph)
    if hasattr(graph, "tocsr"):
        return _read_matrix(graph, own_weights)
    if isinstance(graph, str | bytes | dict) or not hasattr(graph, "__iter__"):
        raise TypeError(f"the graph must be {_GRAPH_KINDS}, not a {type(graph).__name__}")
    return *_read_pairs(np.asarray(graph) if hasattr(graph, "shape") else graph), 1


def _read_networkx(graph: Any) -> tuple[Sequence[Hashable], np.ndarray, Any]:
    listed = list(graph.edges(data="weight", default=1))
    if graph.is_directed():
        example = f", as in {listed[0][0]!r} -> {listed[0][1]!r}" if listed else ""
        raise ValueError(f"the graph is directed{example}: pass graph.to_undirected()")
    position = {label: i for i, label in enumerate(graph)}
    pairs = np.array([(position[u], position[v]) for u, v, _ in listed], np.int64)
    return tuple(position), pairs.reshape(-1, 2), [weight for _, _, weight in listed]


def _read_matrix(matrix: Any, own_weights: bool) -> tuple[Sequence[Hashable], np.ndarray, Any]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    matrix = matrix.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not own_weights:
        matrix = matrix.astype(bool)
    entries = matrix.tocoo()
    pairs = np.column_stack([entries.row, entries.col]).astype(np.int64)
    for i, j in pairs[np.isnan(entries.data)][:1]:
        raise ValueError(f"edge ({i}, {j}) has the coupling NaN: it must be +1 or -1")
    for i, j in np.column_stack((matrix != matrix.T).nonzero())[:1]:
        raise ValueError(f"the matrix is not symmetric: entry ({i}, {j}) differs from ({j}, {i})")
    upper = entries.row <= entries.col
    return range(matrix.shape[0]), pairs[upper], entries.data[upper]


def _read_pairs(pairs: Any) -> tuple[Sequence[Hashable], np.ndarray]:
    if isinstance(pairs, np.ndarray):
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(
                f"an edge array has shape (edges, 2), not {pairs.shape}: pass an adjacency "
                "matrix as scipy.sparse.csr_array(matrix), and weights as couplings"
            )
        if pairs.dtype.kind in "iu":
            used, positions = np.unique(pairs, return_inverse=True)
            return tuple(used.tolist()), positions.reshape(-1, 2).astype(np.int64)
        pairs = pairs.tolist()
    ends: list[Any] = []
    for pair in pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"an edge is a pair of nodes, not {pair!r}")
        if any(end is None or end != end for end in pair):
            raise ValueError(f"edge {tuple(pair)!r} has a missing node (None or NaN)")
        ends += (_plain_label(end) for end in pair)
    labels = list(dict.fromkeys(ends))
    if all(isinstance(label, int) for label in labels):
        labels.sort()
    position = {label: i for i, label in enumerate(labels)}
    return tuple(labels), np.array([position[end] for end in ends], np.int64).reshape(-1, 2)


def _plain_label(label: Any) -> Any:
    """Unwrap NumPy scalars, and read 3.0 (as ``np.loadtxt`` gives it) as 3."""
    label = label.item() if isinstance(label, np.number | np.str_) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _read_couplings(network: Network, couplings: Any) -> np.ndarray:
    count = len(network.edges)
    if isinstance(couplings, Mapping):
        couplings = _look_up_couplings(network, couplings)
    # As objects, one stray string does not turn every number into a string.
    values = couplings if isinstance(couplings, np.ndarray) else np.array(couplings, object)
    if values.shape not in ((), (count,)):
        raise ValueError(f"need one coupling for each of {count} edges, not shape {values.shape}")
    valid = np.broadcast_to((values == 1) | (values == -1), count)
    values = np.broadcast_to(values, count)
    for k in np.flatnonzero(~valid)[:1]:
        value = "NaN" if values[k] != values[k] else repr(_plain_label(values[k]))
        raise ValueError(
            f"edge {_name(network, k)} has the coupling {value}: it must be +1 or -1 "
            "(couplings=1 ignores a graph's own weights)"
        )
    return np.where(values == 1, 1, -1).astype(np.int8)


def _look_up_couplings(network: Network, couplings: Mapping[Any, Any]) -> list[Any]:
    unused, values = dict(couplings), []
    for i, j in network.edges.tolist():
        pair = network.labels[i], network.labels[j]
        keys = [key for key in (pair, pair[::-1]) if key in couplings]
        if not keys:
            raise ValueError(f"no coupling is given for edge {pair}")
        if len(keys) == 2 and couplings[keys[0]] != couplings[keys[1]]:
            raise ValueError(f"edge {pair} has different couplings in its two directions")
        values.append(couplings[keys[0]])
        for key in keys:
            unused.pop(key, None)
    if unused:
        raise ValueError(f"a coupling is given for {next(iter(unused))!r}, which is not an edge")
    return values


def _merge_directions(network: Network) -> Network:
    """Keep the first mention of each edge if all are listed both ways; refuse other repeats."""
    pairs, signs = network.edges, network.couplings
    keys = pairs.min(axis=1) * network.n + pairs.max(axis=1)
    _, first, edge, counts = np.unique(keys, True, True, True)
    if len(first) == len(pairs):
        return network
    upwards = np.bincount(edge, weights=pairs[:, 0] < pairs[:, 1])
    for k in first[(upwards > 1) | (counts - upwards > 1)][:1]:
        raise ValueError(f"edge {_name(network, k)} is repeated")
    for k in first[counts == 1][:1]:
        raise ValueError(
            f"edge {_name(network, first[counts.argmax()])} is repeated in reverse, but "
            f"{_name(network, k)} is not: list every edge once, or every edge in both directions"
        )
    for k in np.flatnonzero(signs != signs[first[edge]])[:1]:
        raise ValueError(f"edge {_name(network, k)} has different couplings in its two directions")
    kept = np.sort(first)
    return Network(network.labels, pairs[kept], signs[kept])


def node_rules(rule: Any, network: Network) -> tuple[list[AnyRule], np.ndarray]:
    """The distinct rules on a network, and each node's index into them.

    `rule` is one rule for all nodes, a function from degree to rule, a mapping from label to
    rule, or a sequence of rules in the order of the nodes. All rules must have the same states.
    A `GeneralRule` sees its neighbours in slot order, each multiplied by its coupling, and its
    own `degree` is not consulted.
    """
    given, choice = _rules_as_given(rule, network)
    distinct: dict[AnyRule, int] = {}
    checked = map(any_rule, given)
    index = np.array([distinct.setdefault(each, len(distinct)) for each in checked])[choice]
    rules = list(distinct)

    wanted = np.array([each.degree if each.code else -1 for each in rules])[index]
    for i in np.flatnonzero((wanted >= 0) & (wanted != network.degrees))[:1]:
        raise ValueError(
            f"node {network.labels[i]!r} has degree {network.degrees[i]}, but its rule "
            f"'{rules[index[i]]}' is for degree {wanted[i]}: for mixed degrees pass a function "
            "from degree to rule, such as bd.majority"
        )
    states, *others = {each.states for each in rules}
    if others:
        raise ValueError(f"all rules must list the same states, not {states} and {others[0]}")
    if set(states) != {-state for state in states}:
        for k in np.flatnonzero(network.couplings < 0)[:1]:
            raise ValueError(
                f"edge {_name(network, k)} has the coupling -1, which needs states that are "
                f"closed under negation, not {states}"
            )
    return rules, index


def _rules_as_given(rule: Any, network: Network) -> tuple[list[Any], np.ndarray]:
    if isinstance(rule, str | AnyRule):
        return [rule], np.zeros(network.n, np.int64)
    if callable(rule):
        try:
            inspect.signature(rule).bind(0)
        except TypeError:
            raise TypeError(
                "a function given as the rule takes a degree and returns a rule; "
                "wrap a function of (own, neighbours) in bd.GeneralRule"
            ) from None
        degrees, choice = np.unique(network.degrees, return_inverse=True)
        return [rule(degree) for degree in degrees.tolist()], choice
    if isinstance(rule, Mapping):
        for label in network.labels:
            if label not in rule:
                raise ValueError(f"no rule is given for node {label!r}")
        for label in rule.keys() - set(network.labels):
            raise ValueError(f"a rule is given for {label!r}, which is not a node")
        rule = [rule[label] for label in network.labels]
    if not isinstance(rule, Sequence | np.ndarray):
        raise TypeError(
            "the rule must be a Rule, a code, a GeneralRule, a function from degree to rule, "
            f"or a mapping or sequence with a rule for each node, not {rule!r}"
        )
    if len(rule) != network.n:
        raise ValueError(f"need one rule for each of {network.n} nodes, not {len(rule)}")
    return list(rule), np.arange(network.n)
