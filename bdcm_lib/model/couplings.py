"""The sign of each listed edge, from the edges' own columns or from what the user passed."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._support.errors import warn
from .edge_tables import SIGN_NAMES, EdgeTable, folded, plain

_WORDS = {"+": 1.0, "pos": 1.0, "positive": 1.0, "-": -1.0, "neg": -1.0, "negative": -1.0}
_TYPESET = str.maketrans("\u2212\u2010\u2011\u2012\u2013\u2014,", "------.", "'")


def number(value: Any) -> float:
    """A weight as people write it, with a decimal comma or a typeset minus; or else NaN."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        text = folded(value).translate(_TYPESET) if isinstance(value, str) else ""
    try:
        return _WORDS.get(text) or float(text)
    except ValueError:
        return math.nan


def _numbers(column: Any) -> np.ndarray:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column
    return np.fromiter(map(number, column), float, len(column))


def edge_signs(table: EdgeTable, couplings: Any) -> np.ndarray:
    """±1 for each row. What a self-loop holds is not looked at."""
    if couplings is None or isinstance(couplings, str):
        name = _own_column(table) if couplings is None else _named_column(table, couplings)
        if name is None:
            return np.ones(len(table.pairs), np.int8)
        given = table.columns[name]
        values = _numbers(given) if couplings is None else np.sign(1.0 * _numbers(given))
    else:
        name, given = None, _given(table, couplings)
        values = given
    valid = (values == 1) | (values == -1) | (table.pairs[:, 0] == table.pairs[:, 1])
    for row in np.flatnonzero(~valid)[:1]:
        shown = "NaN" if str(given[row]) == "nan" else repr(plain(given[row]))
        sized = name is not None and abs(number(given[row])) > 0
        advice = f"pass couplings={name!r} to take each number's sign" if sized else "mend it"
        message = (
            f"{table.name(row)} has the coupling {shown}, not +1 or -1: {advice}, or pass "
            "couplings=1 to ignore all signs"
        )
        if conflict := describe_conflict(table, np.sign(1.0 * _numbers(given))):
            message += f". Also, {conflict}"
        raise ValueError(message)
    return np.where(values == 1, 1, -1).astype(np.int8)


def first_rows(table: EdgeTable) -> np.ndarray:
    """For each row, the first that lists the same two nodes, in either direction."""
    keys = table.pairs.min(axis=1) * len(table.labels) + table.pairs.max(axis=1)
    _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    return first[edge]


def describe_conflict(table: EdgeTable, signs: np.ndarray) -> str | None:
    """Name a pair that is listed with both signs, if there is one."""
    first = first_rows(table)
    rows = np.flatnonzero((signs * signs[first] < 0) & (table.pairs[:, 0] != table.pairs[:, 1]))
    if not len(rows):
        return None
    return (
        f"{table.name(first[rows[0]])} and {table.name(rows[0])} have opposite signs (such pairs: "
        f"{len(set(first[rows]))}). Settle them with read_graph's conflicts='drop' or "
        "conflicts='negative', or pass couplings=1 to ignore all signs"
    )


def _named_column(table: EdgeTable, wanted: str) -> Any:
    alike = [name for name in table.columns if folded(name) == folded(wanted)]
    if not alike and len(table.pairs):
        known = ", ".join(map(repr, table.columns)) or "none"
        raise ValueError(f"the edges have no column or attribute {wanted!r}: they have {known}")
    return wanted if wanted in alike else next(iter(alike), None)


def _own_column(table: EdgeTable) -> Any:
    """The column that holds the couplings, or None. No other that may do so is passed over."""
    numbers = {name: _numbers(column) for name, column in table.columns.items()}
    signed = [name for name in numbers if (numbers[name] < 0).any()]
    usual = [name for known in SIGN_NAMES for name in numbers if folded(name) == known]
    whole = {name for name in numbers if (abs(numbers[name]) == 1).all()}
    usual.sort(key=lambda name: (name not in whole, name != "weight"))
    choices = [name for name in usual if name in signed]
    choices += [name for name in usual if folded(name) == "sign"]
    in_file = table.origin in ("file", "columns")
    if in_file:
        choices += usual + signed
    if table.origin == "columns" and not choices:  # words, such as ally and foe, may be signs
        choices = [name for name in numbers if len(set(map(str, table.columns[name]))) > 1]
    if table.origin == "graph" and "weight" in numbers:
        choices.append("weight")

    chosen = next(iter(choices), None)
    negative = numbers[chosen] < 0 if choices else np.zeros(len(table.pairs), bool)
    rivals = [name for name in signed if name in usual or chosen not in usual or not negative.any()]
    if table.origin == "graph" and "weight" in whole:
        rivals.append("weight")
    for name in rivals:
        for row in np.flatnonzero((numbers[name] < 0) != negative)[:1]:
            taken = "+1 throughout" if chosen is None else f"those under {chosen!r}"
            message = (
                f"the signs under {name!r} differ from {taken}, first at {table.name(row)}. "
                "Pass the right name as couplings, or couplings=1 to ignore all signs"
            )
            if in_file:
                raise ValueError(message)
            warn(f"{message}. The couplings were taken to be {taken}")
            return chosen
    return chosen


def _given(table: EdgeTable, couplings: Any) -> np.ndarray:
    count = len(table.pairs)
    if hasattr(couplings, "iloc") and couplings.ndim == 1:
        index = couplings.index
        same_rows = table.index is not None and table.index.equals(index)
        if not same_rows and any(isinstance(key, tuple) for key in index):
            return np.array(_look_up(table, couplings.items()), object)
        if not same_rows and table.index is not None and set(table.index) == set(index):
            warn(
                "the couplings are taken by position, but their index is in another order than "
                "that of the edges: pass couplings.loc[edges.index] or couplings.to_numpy()"
            )
    elif isinstance(couplings, Mapping):
        return np.array(_look_up(table, couplings.items()), object)
    # As objects, one stray string does not turn every number into a string.
    values = couplings if isinstance(couplings, np.ndarray) else np.array(couplings, object)
    if values.shape not in ((), (count,)):
        raise ValueError(f"need one coupling for each of {count} edges, not shape {values.shape}")
    if table.order and values.ndim and (values == 1).any() and (values == -1).any():
        warn(
            f"the couplings are taken in the order of {table.order}, which is rarely that of a "
            "file or table. To be safe, pass a dict from pairs of nodes to ±1, an attribute's "
            "name, or the table itself as the graph"
        )
    return np.broadcast_to(values, count)


def _look_up(table: EdgeTable, items: Iterable[tuple[Any, Any]]) -> list[Any]:
    couplings: dict[Any, Any] = {}
    for key, value in items:
        if couplings.setdefault(key, value) is not value and couplings[key] != value:
            raise ValueError(f"edge {key} is given two different couplings")
    unused, values = dict(couplings), []
    for i, j in table.pairs.tolist():
        pair = table.labels[i], table.labels[j]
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
