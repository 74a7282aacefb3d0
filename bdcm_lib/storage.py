"""Solutions and messages as the header and arrays of a file, and back."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ._support.archive import Contents
from ._support.checks import real_number, whole_number
from .messages import GraphMarginals, Messages, sublattice_times
from .model.attractors import check_ensemble
from .model.observables import Observable, name_of
from .model.rules import Rule
from .model.trajectories import SPINS, Ensemble

VERSION = 1
_NUMBERS = ("entropy", "free_entropy", "rho", "residual", "iterations", "minority_share")
_CONTAINERS = {"tuple": tuple, "frozenset": frozenset}
_MOST_TIMES = 64  # more than any array of trajectories can span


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


def checked_array(arrays: Any, name: str, *shape: int | None) -> np.ndarray:
    """An array of floats with the shape that the header implies. None allows any length."""
    array = arrays[name]
    lengths = zip(shape, array.shape, strict=True)
    if array.dtype.kind != "f" or any(wanted not in (None, found) for wanted, found in lengths):
        raise ValueError(f"{name} holds {array.dtype} of shape {array.shape}, not {shape}")
    return array


def _ensemble(header: dict[str, Any]) -> Ensemble:
    saved = Ensemble(**header["ensemble"])
    attractor = "any" if saved.attractor == "fixed_point" else saved.attractor
    p, c, _ = check_ensemble(saved.p, saved.c, attractor)
    return Ensemble(p, c, saved.attractor, bool(saved.closed))


def _trajectory_count(ensemble: Ensemble, states: tuple[float, ...]) -> int:
    """``len(ensemble.trajectories(states))``, without listing what a damaged header may claim."""
    base = len(states)
    if states != SPINS and ensemble.attractor == "all_rattling":
        return base ** min(ensemble.p, _MOST_TIMES) * (base**ensemble.c - base)
    return base ** min(len(ensemble.free_times), _MOST_TIMES)


def unpack(header: dict[str, Any], arrays: Any) -> Messages:
    """The reverse of `pack`. Nothing is trusted that could lead to a wrong or vast array."""
    ensemble, states = _ensemble(header), tuple(header["states"])
    multipliers = {name: float(value) for name, value in header["multipliers"].items()}
    if len({real_number("a state", state) for state in states}) != len(states):
        raise ValueError("a state is repeated")
    sizes = [_trajectory_count(ensemble, states)]
    if header["factors"] != 1 and states == SPINS:
        sizes = [2 ** min(len(times), _MOST_TIMES) for times in sublattice_times(ensemble)]
    on_graph = "node_weight_0" not in arrays
    slots = [None] if on_graph else []
    factors = tuple(
        checked_array(arrays, f"factor_{i}", *slots, sizes[i], sizes[-1 - i])
        for i in range(whole_number("factors", header["factors"], least=1))
    )
    weights = (checked_array(arrays, f"node_weight_{i}", size) for i, size in enumerate(sizes))
    return Messages(
        ensemble,
        states,
        factors,
        multipliers,
        () if on_graph else tuple(weights),
        checked_array(arrays, "edge_weight", *factors[0].shape) if header["edge_weight"] else None,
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
    ensemble, graph = _ensemble(header), None
    messages = unpack(header, arrays) if "factors" in header else None
    numbers = {name: float(header["numbers"][name]) for name in _NUMBERS}
    if (messages is None) != (numbers["entropy"] == -np.inf):
        raise ValueError("only an empty solution has no messages")
    if messages and messages.on_graph:
        labels = tuple(map(_decode_label, header["labels"]))
        size = _trajectory_count(ensemble, messages.states)
        nodes = checked_array(arrays, "node_marginals", len(labels), size)
        graph = GraphMarginals(
            labels, nodes, checked_array(arrays, "mean_edge_marginal", size, size)
        )
    return numbers | {
        "iterations": int(numbers["iterations"]),
        "rule": None if header["rule"] is None else Rule(header["rule"]),
        "magnetizations": checked_array(arrays, "magnetizations", ensemble.length),
        "energies": checked_array(arrays, "energies", ensemble.length),
        "multipliers": messages.multipliers if messages else {},
        "ensemble": ensemble,
        "fixed_point": messages,
        "graph_marginals": graph,
        "compared": [dict(row) for row in header.get("compared", ())],
    }
