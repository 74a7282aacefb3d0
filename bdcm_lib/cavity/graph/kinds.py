"""Nodes that can share a kernel."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.graphs import Network
from ...model.rules import AnyRule


class Kind(NamedTuple):
    """Nodes with the same rule and couplings."""

    rule: AnyRule
    couplings: tuple[int, ...]
    nodes: np.ndarray


def like_nodes(
    network: Network, rules: Sequence[AnyRule], rule_of_node: np.ndarray, frozen: bool
) -> list[Kind]:
    """Group the nodes. Order is nothing to a code, and signs matter to it only if `frozen`."""
    signs, indices = network.couplings[network.edge_of_slot].tolist(), rule_of_node.tolist()
    members: dict[tuple[int, tuple[int, ...]], list[int]] = {}
    for node, (low, high) in enumerate(pairwise(network.offsets.tolist())):
        seen = signs[low:high]
        if rules[indices[node]].code:
            seen = sorted(seen) if frozen else [1] * len(seen)
        members.setdefault((indices[node], tuple(seen)), []).append(node)
    return [Kind(rules[k], seen, np.array(nodes)) for (k, seen), nodes in members.items()]
