import itertools

import networkx as nx
import numpy as np
import pytest

import bdcm_lib as bd
from bdcm_lib.empirics.enumeration import enumerate_trajectories


def by_definition(graph, rules, states, p, c):
    def step(x):
        seen = [tuple(graph[i][j]["weight"] * x[j] for j in sorted(graph[i])) for i in graph]
        return tuple(
            rule(own, view.count(1) if isinstance(rule, bd.Rule) else view)
            for rule, own, view in zip(rules, x, seen, strict=True)
        )

    found = []
    for start in itertools.product(states, repeat=len(graph)):
        path = [start]
        for _ in range(p + c):
            path.append(step(path[-1]))
        if path[-1] == path[p]:
            found.append(path[:-1])
    return np.array(found).reshape(-1, p + c, len(graph))


def random_general_rule(degree, states, rng):
    table = {x: int(rng.choice(states)) for x in itertools.product(states, repeat=degree + 1)}
    return bd.GeneralRule(lambda own, seen: table[own, *seen], states)


@pytest.mark.parametrize("general", [False, True])
def test_trajectories_follow_the_definition(general):
    rng = np.random.default_rng(0)
    states = (0, 1, -1) if general else (-1, 1)
    totals = dict.fromkeys(["any", "all_plus", "all_minus", "all_rattling"], 0)
    for case in range(60):
        graph = nx.gnm_random_graph(2 + case % (3 if general else 5), rng.integers(7), seed=case)
        nx.set_edge_attributes(graph, {e: int(rng.choice([-1, 1])) for e in graph.edges}, "weight")
        rules = [
            random_general_rule(d, states, rng)
            if general
            else bd.Rule("".join(rng.choice(list("01+-" + "-" * (case % 7)), d + 1)))
            for _, d in graph.degree
        ]
        p, c = rng.integers(4), rng.choice([1, 2, 2, 2, 3, 4])
        paths = by_definition(graph, rules, states, p, c)
        wanted = {"any": paths}
        wanted["all_plus"] = paths[(paths[:, p:] == 1).all(axis=(1, 2))]
        wanted["all_minus"] = paths[(paths[:, p:] == -1).all(axis=(1, 2))]
        if c == 2:
            wanted["all_rattling"] = paths[(paths[:, p] != paths[:, p + 1]).all(axis=1)]
        for attractor, expected in wanted.items():
            found = enumerate_trajectories(graph, rules, p, c, attractor=attractor)
            assert np.array_equal(found, expected)
            assert bd.count_exact(graph, rules, p, c, attractor=attractor) == len(expected)
            totals[attractor] += len(expected)
    assert min(totals.values()) > 0


def test_every_start_of_a_majority_rule_ends_in_a_short_cycle():
    count = bd.count_exact(bd.random_regular_graph(16, 3), "0011", p=10**9, c=2)
    assert type(count) is int and count == 2**16


def test_negative_couplings_turn_majority_into_minority():
    graph = nx.petersen_graph()
    assert bd.count_exact(graph, "0011", couplings=-1) == bd.count_exact(graph, "1100")
    assert bd.count_exact(graph, "0011") != bd.count_exact(graph, "1100")


def test_refusals():
    three = bd.GeneralRule(lambda own, seen: own, states=(0, 1, 2))
    with pytest.raises(bd.TooLargeError, match="n=27"):
        bd.count_exact(nx.cycle_graph(27), bd.majority)
    with pytest.raises(bd.TooLargeError, match="node 0 has"):
        bd.count_exact(nx.star_graph(14), three)
    with pytest.raises(ValueError, match="needs -1"):
        bd.count_exact([(0, 1)], three, attractor="all_minus")
    with pytest.raises(ValueError, match="p must be at least 0"):
        bd.count_exact([(0, 1)], "01", p=-1)
