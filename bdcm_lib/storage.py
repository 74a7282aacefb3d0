"""Solutions and messages as the header and arrays of a file, and back."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ._support.archive import Contents
from .messages import GraphMarginals, Messages
from .model.observables import Observable, name_of
from .model.rules import Rule
from .model.trajectories import Ensemble

VERSION = 1
_NUMBERS = ("entropy", "free_entropy", "rho", "residual", "iterations", "minority_share")
_CONTAINERS = {"tuple": tuple, "frozenset": frozenset}


def named(values: Mapping[Observable, float]) -> dict[str, float]:
    """Functions cannot be stored, so their names stand for them, numbered if they clash."""
    result = {key: value for key, value in values.items() if isinstance(key, str)}
    for position, (key, value) in enumerate(values.items()):
        if not isinstance(key, str):
            result[name_of(key) if name_of(key) not in result else f"{name_of(key)}#{position}"] = (
                value
            )
    return result


def _encode_label(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, str | int | float | None):
        return label
    for name, container in _CONTAINERS.items():
        if isinstance(label, container):
            return {name: [_encode_label(part) for part in label]}
    raise TypeError(
        f"the node label {label!r} cannot be saved: labels must be strings, numbers, or tuples or "
        "frozensets of those. Nothing was written"
    )


def _decode_label(label: Any) -> Hashable:
    if not isinstance(label, dict):
        return label
    ((name, parts),) = label.items()
    return _CONTAINERS[name](map(_decode_label, parts))


def pack(messages: Messages) -> Contents:
    """What a file holds of the messages."""
    header = {
        "ensemble": asdict(messages.ensemble),
        "states": np.array(messages.states).tolist(),
        "multipliers": named(messages.multipliers),
        "factors": len(messages.factors),
        "edge_weight": messages.log_edge_weight is not None,
    }
    arrays = {f"factor_{i}": factor for i, factor in enumerate(messages.factors)}
    arrays |= {f"node_weight_{i}": weight for i, weight in enumerate(messages.log_node_weights)}
    if messages.log_edge_weight is not None:
        arrays["edge_weight"] = messages.log_edge_weight
    return header, arrays


def unpack(header: dict[str, Any], arrays: Any) -> Messages:
    """The reverse of `pack`."""
    factors = tuple(arrays[f"factor_{i}"] for i in range(header["factors"]))
    on_graph = factors[0].ndim == 3
    return Messages(
        Ensemble(**header["ensemble"]),
        tuple(header["states"]),
        factors,
        header["multipliers"],
        () if on_graph else tuple(arrays[f"node_weight_{i}"] for i in range(len(factors))),
        arrays["edge_weight"] if header["edge_weight"] else None,
    )


def pack_solution(solution: Any) -> Contents:
    """What a file holds of a `Solution`."""
    header, arrays = pack(solution.fixed_point) if solution.fixed_point else ({}, {})
    header |= {
        "ensemble": asdict(solution.ensemble),
        "rule": solution.rule and solution.rule.code,
        "compared": list(solution.compared),
        "numbers": {name: getattr(solution, name) for name in _NUMBERS},
    }
    arrays |= {"magnetizations": solution.magnetizations, "energies": solution.energies}
    if graph := solution.graph_marginals:
        header["labels"] = [_encode_label(label) for label in graph.labels]
        arrays |= {"node_marginals": graph.nodes, "mean_edge_marginal": graph.mean_edge}
    return header, arrays


def solution_fields(header: dict[str, Any], arrays: Any) -> dict[str, Any]:
    """The reverse of `pack_solution`, as the arguments of `Solution`."""
    messages, graph = unpack(header, arrays) if "factors" in header else None, None
    if "labels" in header:
        labels = tuple(map(_decode_label, header["labels"]))
        graph = GraphMarginals(labels, arrays["node_marginals"], arrays["mean_edge_marginal"])
    return {name: header["numbers"][name] for name in _NUMBERS} | {
        "rule": None if header["rule"] is None else Rule(header["rule"]),
        "magnetizations": arrays["magnetizations"],
        "energies": arrays["energies"],
        "multipliers": messages.multipliers if messages else {},
        "ensemble": Ensemble(**header["ensemble"]),
        "fixed_point": messages,
        "graph_marginals": graph,
        "compared": header.get("compared", ()),
    }
