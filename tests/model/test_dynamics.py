import networkx as nx
import numpy as np
import pandas as pd
import pytest
from references import random_code

import bdcm_lib as bd

PATH = [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("seed", range(5))
def test_runs_equal_those_of_the_enumeration(seed):
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(7, 8, seed)
    nx.set_edge_attributes(graph, {e: int(rng.choice([-1, 1])) for e in graph.edges}, "weight")
    rules = {node: random_code(rng, degree) for node, degree in graph.degree}
    rules[0] = bd.GeneralRule(lambda own, others: others[-1] if others else -own)
    runs = bd.enumerate_trajectories(graph, rules, p=6, c=12)
    assert len(runs)
    for run in runs[:: len(runs) // 5 + 1]:
        assert np.array_equal(bd.evolve(graph, rules, run[0], steps=17), run)


def test_a_start_is_read_by_label_or_in_order():
    expected = bd.evolve(PATH, bd.majority, [1, 1, -1], 2)
    assert expected.index.tolist() == [0, 1, 2] and expected.columns.tolist() == ["a", "b", "c"]
    assert expected.loc[1].tolist() == [1, 1, 1]
    shuffled = {"c": -1, "a": 1, "b": 1}
    for start in shuffled, pd.Series(shuffled, dtype=float), np.int8([1, 1, -1]), expected.loc[0]:
        pd.testing.assert_frame_equal(bd.evolve(PATH, bd.majority, start, 2), expected)
    by_label = bd.evolve(nx.path_graph(3), bd.majority, pd.Series({2: -1, 1: 1, 0: 1}), 0)
    assert by_label.to_numpy().tolist() == [[1, 1, -1]]


def test_other_states_hubs_and_tuples_as_labels():
    rule = bd.GeneralRule(lambda own, others: max([own, *others]), states=(0, 0.5, 2))
    run = bd.evolve(nx.star_graph(60), rule, [0, 2] + [0.5] * 59, 2)
    assert run[60].tolist() == [0.5, 0.5, 2]
    grid = nx.grid_2d_graph(2, 2)
    run = bd.evolve(grid, bd.minority, dict.fromkeys(grid, 1), 1)
    assert run[(0, 1)].tolist() == [1, -1]
    assert bd.evolve(grid, bd.minority, run.loc[1], 1).loc[1].tolist() == [1] * 4


@pytest.mark.parametrize(
    ("start", "error", "cause"),
    [
        ([1, 1], ValueError, r"each of 3 nodes.*\(2,\)"),
        (np.ones((3, 1)), ValueError, r"shape \(3, 1\)"),
        ([1, 0, 1], ValueError, "node 'b' starts at 0"),
        ([1, 1, np.nan], ValueError, "node 'c' starts at nan"),
        (["1", 1, 1], ValueError, "node 'a' starts at '1'"),
        (np.ones(3, bool), ValueError, "starts at True"),
        (pd.Series([1, None, 1], list("abc"), "Int64"), ValueError, "node 'b' starts at <NA>"),
        ({"a": 1, "b": 1}, ValueError, "no state for node 'c'"),
        (dict.fromkeys("abcd", 1), ValueError, "'d', which is not a node"),
        (pd.Series([1, 1, 1]), ValueError, "0, which is not a node"),
        (pd.Series(1, list("abca")), ValueError, "two states for node 'a'"),
        (pd.DataFrame({"a": [1], "b": [1], "c": [1]}), TypeError, "one row or column"),
        ({"a", "b"}, TypeError, "not a set"),
        ("+-+", TypeError, "not a str"),
    ],
)
def test_a_bad_start_is_named(start, error, cause):
    with pytest.raises(error, match=cause):
        bd.evolve(PATH, bd.majority, start, 1)


def test_bad_steps_are_refused():
    with pytest.raises(ValueError, match="steps must be at least 0"):
        bd.evolve(PATH, bd.majority, [1, 1, 1], -1)
    with pytest.raises(bd.TooLargeError, match="fewer steps"):
        bd.evolve(PATH, bd.majority, [1, 1, 1], 10**15)
