"""The neighbour sums of every node of a given graph, a piece of the graph at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from ..._support.checks import machine_memory, require_memory
from ..._support.errors import TooLargeError, told_apart
from ..._support.running import progress_bar, thread_map
from ...model.graphs import Network
from ...model.rules import AnyRule
from ...model.trajectories import Ensemble, trajectory_index
from ..kernels.selection import Kernel, estimate, kernel_for, message_entries
from .kinds import like_nodes

LARGEST_NODE_COST = 1e10  # multiplications for one node in one sweep: about half a minute
_PIECE_ENTRIES = 65_536  # keeps a piece in cache
_PIECE_COST = 3e7  # multiplications: little enough to share out evenly among threads
_BYTES_PER_ENTRY = 130  # measured: the message, its update and the history of the mixing
_LONGEST = 32  # no machine holds a message of a longer p


@dataclass(frozen=True)
class GraphPiece:
    """A run of nodes, with the slots of their edges."""

    nodes: slice
    slots: slice
    span: slice
    batches: list[tuple[Kernel, np.ndarray]]  # the slots of like nodes, counted within the piece
    cost: float  # multiplications


def _require_room(
    network: Network, rules: Sequence[Any], rule_of_node: np.ndarray, ensemble: Ensemble
) -> None:
    """Refuse a hub or a graph that is too large, before anything is built."""
    degrees, available = network.degrees, machine_memory()
    _, firsts, kind = np.unique(rule_of_node * network.n + degrees, True, True)

    def needs(p: int) -> tuple[float, np.ndarray, np.ndarray]:
        """The messages' bytes, each node's bytes and multiplications, and the hubs too large."""
        shorter = replace(ensemble, p=p)
        entries = (2 * len(network.edges) + 1) * message_entries(rules[0], shorter)
        kinds = [estimate(rules[rule_of_node[i]], int(degrees[i]), shorter) for i in firsts]
        nodes = np.array(kinds)[kind]
        hubs = np.flatnonzero((nodes > [available, LARGEST_NODE_COST]).any(axis=1))
        return _BYTES_PER_ENTRY * entries, nodes, hubs

    def fits(p: int) -> bool:
        messages, _, hubs = needs(p)
        return messages <= available and not len(hubs)

    if fits(ensemble.p):
        return
    longest = len(list(takewhile(fits, range(min(ensemble.p, _LONGEST))))) - 1
    advice = f"The whole graph fits up to p={longest}." if longest >= 0 else "No p fits at this c."
    (messages, nodes, hubs), at = needs(ensemble.p), f"at p={ensemble.p} and c={ensemble.c}"
    if not len(hubs) or len(hubs) == network.n:
        require_memory(messages, f"A graph with {len(network.edges)} edges {at}", advice)
    hub = hubs[np.lexsort((degrees[hubs], nodes[hubs, 1]))[-1]]
    what = (
        f"{len(hubs)} of {network.n} nodes {'is' if len(hubs) == 1 else 'are'} too large {at}. "
        f"The largest, {network.labels[hub]!r}, of degree {degrees[hub]},"
    )
    if nodes[hub, 1] <= LARGEST_NODE_COST:
        require_memory(nodes[hub, 0], what, advice)
    cost, limit = told_apart(nodes[hub, 1], LARGEST_NODE_COST)
    raise TooLargeError(
        f"{what} needs about {cost} multiplications in each sweep, and the limit is {limit}. "
        + advice
    )


class GraphSums:
    """Kernels for each kind of node. Messages are arrays (slot, own trajectory, neighbour's)."""

    def __init__(
        self,
        network: Network,
        rules: Sequence[AnyRule],
        rule_of_node: np.ndarray,
        ensemble: Ensemble,
    ) -> None:
        _require_room(network, rules, rule_of_node, ensemble)
        self.network, self.ensemble, self.states = network, ensemble, tuple(rules[0].states)
        self.trajectories = ensemble.trajectories(self.states)
        self.owners = np.repeat(np.arange(network.n), network.degrees)
        self.reverse = network.reverse_slot
        self.couplings = network.couplings[network.edge_of_slot]
        self.shape = (len(self.owners), *[len(self.trajectories)] * 2)

        kinds = like_nodes(network, rules, rule_of_node, bool(ensemble.frozen_spin))
        kind_of_node = np.empty(network.n, dtype=np.int64)
        for index, kind in enumerate(kinds):
            kind_of_node[kind.nodes] = index
        kernels = [self._kernel(kind.rule, kind.couplings) for kind in kinds]
        counts = np.array([bool(rule.code) for rule in rules])
        self._mirrored = (self.couplings < 0) & counts[rule_of_node[self.owners]]
        self.possible = np.array([kernel.possible for kernel in kernels])[kind_of_node]
        self.forbids_nothing = all(kernel.forbids_nothing for kernel in kernels)

        costs = np.array([kernel.cost for kernel in kernels])[kind_of_node]
        self._costs, self._thread_bytes = costs, max(kernel.memory for kernel in kernels)
        load = np.cumsum(
            np.maximum(network.degrees * self.shape[1] ** 2 / _PIECE_ENTRIES, costs / _PIECE_COST)
        )
        cuts = [0, *(np.flatnonzero(np.diff(load.astype(int))) + 1).tolist(), network.n]
        self.pieces = [self._piece(slice(*pair), kernels, kind_of_node) for pair in pairwise(cuts)]

    def _kernel(self, rule: AnyRule, couplings: tuple[int, ...]) -> Kernel:
        kernel = kernel_for(rule, self.ensemble, couplings)
        require_memory(kernel.memory, f"The rule {rule}", "Lower p.")
        return kernel

    def _piece(self, nodes: slice, kernels: list[Kernel], kind_of_node: np.ndarray) -> GraphPiece:
        offsets, degrees = self.network.offsets, self.network.degrees[nodes]
        low, high, entries = int(offsets[nodes.start]), int(offsets[nodes.stop]), self.shape[1] ** 2
        batches = []
        for kind in np.unique(kind_of_node[nodes][degrees > 0]):
            like = kind_of_node[nodes] == kind
            firsts = offsets[nodes][like] - low
            batches.append((kernels[kind], firsts[:, None] + np.arange(degrees[like][0])))
        span = slice(low * entries, high * entries)
        return GraphPiece(nodes, slice(low, high), span, batches, self._costs[nodes].sum())

    def negated(self) -> np.ndarray:
        """The row of each trajectory's mirror image."""
        own, image = (trajectory_index(s * self.trajectories, self.states) for s in (1, -1))
        return np.searchsorted(own, image)

    def arriving(self, messages: np.ndarray, piece: GraphPiece) -> np.ndarray:
        """A new array of what the piece's nodes receive, indexed like what they send."""
        return messages[self.reverse[piece.slots]].transpose(0, 2, 1).copy()

    def sums(self, incoming: np.ndarray, piece: GraphPiece) -> np.ndarray:
        """For each slot, the sum over its node's other neighbours."""
        mirrored = self._mirrored[piece.slots]
        if mirrored.any():  # negating a trajectory reverses the order of the rows
            incoming = np.where(mirrored[:, None, None], incoming[:, :, ::-1], incoming)
        out = np.empty_like(incoming)
        for kernel, slots in piece.batches:
            out[slots] = kernel(incoming, slice(None), slots, slots.shape[1])
        out[mirrored] = out[mirrored, :, ::-1]
        return out

    def each(self, work: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
        """Map `work` over `pieces`, in threads."""
        return thread_map(work, pieces)

    def sweep(self, work: Callable[[GraphPiece], None], pieces: Sequence[GraphPiece]) -> None:
        """As `each`, for work that calls `sums`: that takes memory, and may take long."""
        with progress_bar("Sweep", sum(piece.cost for piece in pieces), "%") as bar:
            thread_map(work, pieces, self._thread_bytes, bar.update)

    def close(self, allowed: np.ndarray) -> None:
        """Remove pairs, in place, until each one left can be continued at both of its ends."""

        def prune(piece: GraphPiece, before: np.ndarray) -> None:
            incoming = self.arriving(before, piece) & before[piece.slots]
            allowed[piece.slots] = incoming & (self.sums(incoming.astype(float), piece) > 0)

        stale = np.ones(len(allowed), dtype=bool)
        while stale.any():
            before = allowed.copy()
            self.sweep(
                partial(prune, before=before), [p for p in self.pieces if stale[p.slots].any()]
            )
            changed = (before != allowed).any(axis=(1, 2))
            stale = changed | changed[self.reverse]
