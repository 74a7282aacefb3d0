"""A small graph, stepped into its attractor."""

from functools import cache

import networkx as nx
import numpy as np

from ...model.attractors import classify
from ...model.rules import Rule
from .. import dynamics, style
from ..svg import number
from .explorer import Explorer
from .frames import Control, Frame, magnetisation_slider

_RULES = ["00+11", "00-11", "000111", "11+00"]
_NODES, _LAST_TIME, _SEED = 20, 11, 19


def menu_name(code: str) -> str:
    return f"{style.rule_name(code)} ({code})"


def rule_menu(codes: list[str], start: str) -> Control:
    return Control("rule", codes, start, name_of=menu_name)


@cache
def _graph(degree: int) -> tuple[nx.Graph, dict]:
    graph = nx.random_regular_graph(degree, _NODES, seed=_SEED)
    return graph, nx.kamada_kawai_layout(graph)


@cache
def _run(code: str, m_init: float) -> tuple[np.ndarray, int]:
    """The configurations up to the first repeat, and the length of the transient."""
    rule = Rule(code)
    neighbours = nx.to_numpy_array(_graph(rule.degree)[0], range(_NODES), dtype=int)
    rank = np.random.default_rng(_SEED).permutation(_NODES)  # so raising m_init only adds spins
    spins = np.where(rank < round(_NODES * (1 + m_init) / 2), 1, -1)
    seen: list[list[int]] = []
    while spins.tolist() not in seen:
        seen.append(spins.tolist())
        spins = rule.table[(spins + 1) // 2, neighbours @ (spins > 0)]
    return np.array(seen), seen.index(spins.tolist())


def _draw(rule: str, m_init: float, t: int) -> Frame:
    seen, transient = _run(rule, m_init)
    cycle = seen[transient:]
    rows = np.concatenate([seen, *[cycle] * _LAST_TIME])[: _LAST_TIME + 1]
    rattlers = np.flatnonzero(np.ptp(cycle, axis=0)).tolist()
    kind = classify((1 - abs(cycle.mean())) / 2, len(rattlers) / _NODES, 0).replace("_", " ")
    arrived = t >= transient
    graph = dynamics.spins_on_graph(
        *_graph(Rule(rule).degree), rows[t], rattlers * arrived, f"the spins at t = {t}"
    )
    graph.alt = f"A graph of {_NODES} nodes, of which {(rows[t] > 0).sum()} are at +1."
    history = dynamics.history(rows, transient, "the whole run", now=t)
    history.alt = f"The spins at each time. The attractor starts at time {transient}."
    text = (
        f"At t = {t} the magnetisation is {number(rows[t].mean())}, and the run is "
        f"{'on its attractor' if arrived else 'still in its transient'}. The attractor starts at "
        f"t = {transient} and has length {len(cycle)}. It is {kind}, with "
        f"m_{{attr}} = {number(cycle.mean())} and ρ = {number(len(rattlers) / _NODES)}."
    )
    return Frame([graph, history], text)


def explore_dynamics() -> Explorer:
    """Step a small random regular graph through time, into its attractor.

    Examples
    --------
    >>> from bdcm_lib.views import explore_dynamics
    >>> explore_dynamics()
    Explorer: Dynamics
    """
    return Explorer(
        "Dynamics",
        _draw,
        rule=rule_menu(_RULES, "000111"),
        m_init=magnetisation_slider(10, start=0.0),
        t=Control("time t", range(_LAST_TIME + 1), 0, "slider", instant=True),
    )
