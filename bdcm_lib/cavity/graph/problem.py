"""A count on a given graph, with a message on each direction of each edge."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from ...messages import Messages
from ...model.graphs import Network
from ...model.rules import AnyRule, GeneralRule
from ...model.trajectories import Ensemble
from ...solution import Solution
from ..kernels.selection import estimate
from ..regular.problem import RegularProblem
from ..search.candidates import Search
from ..search.mixing import ASCENT, CREEP, Schedule, without_lag
from ..search.problem import Guess, Problem
from .equations import GraphEquations
from .sums import GraphSums

_SECONDS_PER_MULTIPLICATION = 2e-9
_GUESSES = 3  # of the regular graph's fixed points: each costs a solve on the whole graph
_POLARISED = 1e-4  # a marginal this far from its mirror image is not so by rounding


@dataclass(frozen=True, eq=False)
class GraphModel:
    """A network with its rules, and what is worked out from them once."""

    network: Network
    rules: list[AnyRule]
    rule_of_node: np.ndarray
    _sums: dict[Ensemble, GraphSums] = field(default_factory=dict)

    def sums(self, ensemble: Ensemble) -> GraphSums:
        """The kernels for an ensemble."""
        if ensemble not in self._sums:
            self._sums[ensemble] = GraphSums(self.network, self.rules, self.rule_of_node, ensemble)
        return self._sums[ensemble]

    @cached_property
    def kinds(self) -> dict[tuple[AnyRule, int], int]:
        """How many nodes there are of each rule and degree."""
        pairs = np.c_[self.rule_of_node, self.network.degrees]
        kinds, counts = np.unique(pairs, axis=0, return_counts=True)
        return {
            (self.rules[k], d): n for (k, d), n in zip(kinds.tolist(), counts.tolist(), strict=True)
        }

    @cached_property
    def components(self) -> np.ndarray:
        """The connected part that each node lies in."""
        from scipy.sparse import coo_array, csgraph

        edges, n = self.network.edges, self.network.n
        adjacency = coo_array((np.ones(len(edges)), edges.T), (n, n))
        return csgraph.connected_components(adjacency, directed=False)[1]

    @cached_property
    def gauge(self) -> np.ndarray | None:
        """Signs for the nodes that make every coupling +1, if there are any."""
        from scipy.sparse import coo_array, csgraph

        # On the double cover, where an edge of -1 changes sheet, the sheets then stay apart.
        (i, j), n, twist = self.network.edges.T, self.network.n, self.network.couplings < 0
        ends = np.r_[i, i + n], np.r_[j + n * twist, j + n * ~twist]
        cover = coo_array((np.ones(2 * len(i)), ends), (2 * n, 2 * n))
        sheet = csgraph.connected_components(cover, directed=False)[1]
        return np.sign(sheet[n:] - sheet[:n]) if (sheet[n:] != sheet[:n]).all() else None

    @property
    def is_forest(self) -> bool:
        """Whether belief propagation is exact, with one fixed point."""
        return bool(len(self.network.edges) + self.components.max() + 1 == self.network.n)


@dataclass(frozen=True)
class GraphProblem(Problem):
    """See `Problem`."""

    model: GraphModel

    def equations(self, start: Messages | None = None) -> GraphEquations:
        sums = self.model.sums(self.ensemble)
        symmetric = start is None and self.is_symmetric
        return GraphEquations(sums, self.rule, self.constraints, start, symmetric)

    @cached_property
    def cost(self) -> float:
        costs = (
            n * estimate(rule, d, self.ensemble)[1] for (rule, d), n in self.model.kinds.items()
        )
        return _SECONDS_PER_MULTIPLICATION * sum(costs)

    @property
    def states(self) -> tuple[float, ...]:
        return tuple(self.model.rules[0].states)

    def rules_mirror(self) -> bool:
        return all(rule.mirrors(d) for rule, d in self.model.kinds)

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        if self.model.is_forest and not self.constraints.fix:  # exact once sweeps have crossed it
            n = self.model.network.n
            return (Schedule(history=0, mix_below=0, patience=n, limit=n + 2),)
        # Every step of history costs as much memory as all the messages.
        quick = Schedule(step=0.8, history=8, patience=30)
        schedules = quick, replace(ASCENT, history=8), replace(CREEP, history=8)
        return without_lag(schedules, int(self.model.network.degrees.max()))

    def subsets(self) -> list["GraphProblem"]:
        return [] if self.model.is_forest else super().subsets()

    def shorter(self, rugged: bool) -> Problem | None:
        return None if self.model.is_forest else super().shorter(rugged)

    def guesses(self, rugged: bool) -> list[Guess] | None:
        """The fixed points of a regular graph that is made of the commonest end of an edge.

        They are the same on every edge, so they do not depend on how the nodes are numbered.
        """
        model = self.model
        rule, d = max(
            model.kinds, key=lambda kind: (model.kinds[kind] * kind[1], kind[1], str(kind[0].code))
        )
        if model.is_forest or d < 2:
            return None
        rule = rule if rule.code else replace(cast(GeneralRule, rule), degree=d)
        regular = RegularProblem(self.ensemble, self.constraints, rule)
        found = sorted(Search().survey(regular).own, key=lambda each: -each.weight)[:_GUESSES]
        starts = [each.solution.require_fixed_point() for each in found]
        if self.is_symmetric and model.gauge is not None and (model.gauge < 0).any():
            starts = [self._regauged(start, model.gauge) for start in starts]
        return [Guess(start) for start in starts] or None

    def _regauged(self, start: Messages, gauge: np.ndarray) -> Messages:
        """One message for every edge, with the trajectories of some nodes negated."""
        sums = self.model.sums(self.ensemble)
        rows = np.where(gauge[sums.owners, None] < 0, sums.negated(), np.arange(sums.shape[1]))
        factor = start.log_full()[rows[:, :, None], rows[sums.reverse, None, :]]
        return replace(start, factors=(factor,))

    def completed(self, solution: Solution) -> Solution:
        """Add the mirror image of a basin that breaks the flip symmetry."""
        marginals = solution.graph_marginals
        if marginals is None or not self.is_symmetric:
            return solution
        negated = self.model.sums(self.ensemble).negated()
        polarised = np.abs(marginals.nodes - marginals.nodes[:, negated]).sum(axis=1) > _POLARISED
        parts = len(np.unique(self.model.components[polarised]))
        if not parts:
            return solution
        # A magnetisation that is held at zero ties the parts together.
        tied = not set(self.constraints.fix) <= {"energy", "rho"}
        gain = math.log(2) * (1 if tied else parts) / self.model.network.n
        edge = marginals.mean_edge
        return replace(
            solution,
            entropy=solution.entropy + gain,
            free_entropy=solution.free_entropy + gain,
            magnetizations=np.zeros(self.ensemble.length),
            graph_marginals=replace(
                marginals,
                nodes=(marginals.nodes + marginals.nodes[:, negated]) / 2,
                mean_edge=(edge + edge[negated[:, None], negated]) / 2,
            ),
        )
