"""Follow a batch of runs on one graph into their attractors, and measure them.

Both kinds of dynamics return a table with a row per run: the `MEASURED` columns, then the energy
and the magnetisation at each recorded step. A run that is not finished has NaN for its attractor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..model.graphs import Network
from ..model.rules import AnyRule, Rule
from . import words
from .words import LANES, count_lanes, differing, to_lanes, to_word

MEASURED = ("m_init", "transient", "cycle", "energy", "m_attr", "rho", "minority_share")
_ALL = 2**LANES - 1
_FEWEST_NODES_TO_SKIP = 4000  # below this, looking for changes costs more than it saves


@dataclass(frozen=True)
class Limits:
    """How far to follow a run. One whose transient exceeds `max_transient` gets a transient inf."""

    max_steps: int
    max_transient: float = np.inf
    recorded: int = 0


@cache
def _toggles(rule: Rule) -> np.ndarray:
    return np.diff(rule.table > 0, prepend=False).astype(np.uint64) * np.uint64(_ALL)


@cache
def _slopes(rule: Rule) -> frozenset[int]:
    return frozenset(np.diff(rule.table).ravel().tolist()) - {0}


class PackedDynamics:
    """Count rules, 64 runs at a time. Nodes that share a rule are stored next to each other."""

    def __init__(self, rules: Sequence[Rule], links: Sequence[np.ndarray]) -> None:
        ends = np.cumsum([0, *map(len, links)]).tolist()
        self.n, self.slots = ends[-1], sum(each.size for each in links)
        self.groups = list(
            zip(map(slice, ends, ends[1:]), links, map(_toggles, rules), strict=True)
        )
        # If all rules rise with the count, or all fall, this is a symmetric threshold network.
        # Such a network has an energy that rules out cycles longer than 2.
        self.short_cycles = len(frozenset().union(*map(_slopes, rules))) < 2

    @classmethod
    def on(cls, network: Network, rules: Sequence[Rule], index: np.ndarray) -> "PackedDynamics":
        order = np.argsort(index, kind="stable")
        negative = network.couplings[network.edge_of_slot] < 0
        links = (2 * np.argsort(order)[network.neighbours] + negative).astype(np.uint32)
        groups = np.split(network.offsets[order], np.cumsum(np.bincount(index))[:-1])
        slots = (f[:, None] + np.arange(r.degree) for f, r in zip(groups, rules, strict=True))
        return cls(rules, [links[each] for each in slots])

    def starts(self, plus: int | None, runs: int, rng: np.random.Generator) -> np.ndarray:
        return words.random_starts(self.n, plus, rng)

    def step(self, state: np.ndarray, lanes: int = _ALL) -> np.ndarray:
        """Advance the given lanes, and leave the others as they are."""
        new = np.empty_like(state)
        for nodes, links, toggles in self.groups:
            words.update(state, state[nodes], links, toggles, new[nodes])
        return new if lanes == _ALL else _choose(lanes, new, state)

    def _step_again(
        self, state: np.ndarray, last_input: np.ndarray, last_output: np.ndarray
    ) -> Any:
        """`step`, given its result for a similar input: only nodes near a difference are redone."""
        if self.n < _FEWEST_NODES_TO_SKIP:
            return self.step(state)
        changed = state != last_input
        if np.count_nonzero(changed) * (self.slots + self.n) > self.n**2 / 3:
            return self.step(state)
        stale, new = changed.copy(), last_output.copy()
        for nodes, links, _ in self.groups:
            stale[links.take(np.flatnonzero(changed[nodes]), axis=0) >> 1] = True
        for nodes, links, toggles in self.groups:
            rows = np.flatnonzero(stale[nodes])
            redone = np.empty(len(rows), np.uint64)
            words.update(state, state[nodes][rows], links.take(rows, axis=0), toggles, redone)
            new[nodes][rows] = redone
        return new

    def energy(self, state: np.ndarray) -> np.ndarray:
        found = (words.opposed(state, state[nodes], links) for nodes, links, _ in self.groups)
        return (self.slots - 2 * sum(map(count_lanes, found), np.zeros(LANES))) / (
            self.slots or np.nan
        )

    def magnetization(self, state: np.ndarray) -> np.ndarray:
        return (2 * count_lanes(state) - self.n) / self.n

    def run(self, start: np.ndarray, runs: int, limits: Limits, tick: Callable[[], None]) -> Any:
        """The table of the first `runs` lanes. `tick` is called at each step, and may raise."""
        cut_short = self.short_cycles and limits.max_transient + 2 <= limits.max_steps
        steps = int(limits.max_transient) + 2 if cut_short else limits.max_steps
        transient, cycle, first = self._settle(start, (1 << runs) - 1, steps, tick)
        finished = (cycle > 0) & (transient + cycle <= limits.max_steps)
        rejected = np.where(finished, transient > limits.max_transient, cut_short)

        table = np.full((len(MEASURED) + 2 * limits.recorded, LANES), np.nan)
        if (kept := finished & ~rejected).any():
            m_attr, rho = self._around_cycle(first, cycle * kept, tick)
            found = transient, cycle, self.energy(first), m_attr, rho, (1 - abs(m_attr)) / 2
            table[1 : len(MEASURED)] = np.where(kept, found, np.nan)
        table[0], table[1, rejected] = self.magnetization(start), np.inf
        for row in range(len(MEASURED), len(table), 2):
            tick()
            table[row : row + 2] = self.energy(start), self.magnetization(start)
            start = self.step(start)
        return table.T[:runs]

    def _settle(self, start: np.ndarray, lanes: int, steps: int, tick: Callable[[], None]) -> Any:
        """Transients, cycle lengths (0 if not found) and each attractor's first configuration."""
        transient, cycle = np.zeros((2, LANES), np.int64)
        two_back = before = state = landmark = start
        landmark_time = 0
        # Brent's method finds longer cycles by waiting for a return to a landmark. One set at
        # `steps` catches every run with transient + cycle <= steps by twice that time.
        for t in range(1, (steps if self.short_cycles else 2 * steps) + 1):
            tick()
            new = self.step(state) if t <= 2 else self._step_again(state, two_back, before)
            earlier = [(1, state), (min(t, 2), before), (t - landmark_time, landmark)]
            for lag, old in earlier[: 2 if self.short_cycles else 3]:
                if returned := lanes & ~differing(new, old):
                    lanes ^= returned
                    found = to_lanes(returned)
                    transient[found], cycle[found] = t - lag, lag
            two_back, before, state = before, state, new
            if t == steps or (t < steps and t.bit_count() == 1):
                landmark, landmark_time = state, t
            if not lanes:
                break
        first = _choose(to_word((t - transient) % 2 == 0), state, before)
        if lanes := to_word(cycle > 2):
            # Run two copies a cycle apart: they meet where the attractor begins.
            behind = ahead = start
            for t in range(cycle.max()):
                tick()
                ahead = self.step(ahead, to_word(cycle > t))
            transient[cycle > 2] = 0
            while apart := lanes & differing(behind, ahead):
                tick()
                transient += to_lanes(apart)
                behind, ahead = self.step(behind, apart), self.step(ahead, apart)
            first = _choose(lanes, behind, first)
        return transient, cycle, first

    def _around_cycle(self, first: np.ndarray, cycle: np.ndarray, tick: Callable[[], None]) -> Any:
        """The mean magnetisation and the share of rattlers."""
        state, moved, plus = first, np.zeros_like(first), count_lanes(first)
        for t in range(1, cycle.max()):
            tick()
            state = self.step(state)
            moved |= state ^ first
            plus += count_lanes(state) * (t < cycle)
        spins = self.n * np.maximum(cycle, 1)
        return (2 * plus - spins) / spins, count_lanes(moved) / self.n


def _choose(lanes: int, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    return others ^ (chosen ^ others) & np.uint64(lanes)


class PlainDynamics:
    """Any rules, one run and one node at a time. `links` has (neighbour, coupling) pairs."""

    def __init__(self, rules: Sequence[AnyRule], links: Sequence[Any]) -> None:
        self.rules, self.links = rules, links
        self.states = rules[0].states

    @classmethod
    def on(cls, network: Network, rules: Sequence[Any], index: np.ndarray) -> "PlainDynamics":
        links = np.column_stack([network.neighbours, network.couplings[network.edge_of_slot]])
        by_node = [each.tolist() for each in np.split(links, network.offsets[1:-1])]
        return cls([rules[k] for k in index], by_node)

    def starts(self, plus: int | None, runs: int, rng: np.random.Generator) -> list[Any]:
        n = len(self.rules)
        if plus is None:
            return rng.choice(self.states, (runs, n)).tolist()
        return [np.where(rng.permutation(n) < plus, 1, -1).tolist() for _ in range(runs)]

    def step(self, state: Sequence[Any]) -> tuple[Any, ...]:
        views = (tuple(sign * state[j] for j, sign in links) for links in self.links)
        return tuple(
            rule.next_state(own, seen)
            for rule, own, seen in zip(self.rules, state, views, strict=True)
        )

    def energy(self, state: Sequence[Any]) -> float:
        terms = [s * state[i] * state[j] for i, links in enumerate(self.links) for j, s in links]
        return sum(terms) / len(terms) if terms else np.nan

    def run(self, starts: Any, runs: int, limits: Limits, tick: Callable[[], None]) -> np.ndarray:
        return np.array([self._row(tuple(start), limits, tick) for start in starts])

    def _row(self, start: tuple[Any, ...], limits: Limits, tick: Callable[[], None]) -> list[Any]:
        times: dict[tuple[Any, ...], int] = {}
        state = start
        while state not in times and len(times) < limits.max_steps:
            tick()
            times[state] = len(times)
            state = self.step(state)
        row = [np.mean(start)] + [np.nan] * (len(MEASURED) - 1)
        if state in times:
            cycle = np.array(list(times)[times[state] :])
            commonest = np.unique(cycle, return_counts=True)[1].max()
            row[1:] = (
                times[state] if times[state] <= limits.max_transient else np.inf,
                len(cycle),
                self.energy(state),
                cycle.mean(),
                (cycle != cycle[0]).any(axis=0).mean(),
                1 - commonest / cycle.size,
            )
        for _ in range(limits.recorded):
            tick()
            row += self.energy(start), np.mean(start)
            start = self.step(start)
        return row
