"""No way of giving a graph may lose a sign in silence."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bdcm_lib as bd

pytestmark = pytest.mark.filterwarnings("error")

TRIANGLE = [(0, 1, 1), (1, 2, 1), (0, 2, -1)]
# Listed in another order than networkx keeps, and with a count that depends on the order.
ROWS = [(1, 2, 1), (3, 4, -1), (2, 3, 1), (1, 4, 1), (1, 3, 1), (4, 5, -1), (5, 6, -1), (2, 6, 1)]
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "sign"])
PAIRS = FRAME[["source", "target"]]


def fixed_points(graph, couplings=None):
    return bd.count_exact(graph, bd.majority, p=0, couplings=couplings)


def trajectories(graph, couplings=None):
    return bd.enumerate_trajectories(graph, bd.majority, couplings=couplings).tolist()


def with_attribute(name, rows=TRIANGLE, kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(rows, weight=name)
    return graph


@pytest.fixture(scope="module")
def right():
    return trajectories(PAIRS.to_numpy(), FRAME.sign.to_numpy())


@pytest.mark.parametrize("name", ["weight", "sign", "Weight", "value", "SIGN", "coupling"])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_signs_are_found_under_their_usual_names(name, kind):
    graph = with_attribute(name, kind=kind)
    views = graph.edges, graph.edges(), graph.edges([2, 1, 0]), graph.edges(data=True)
    for form in graph, *views, graph.edges(data=name), list(graph.edges(data=True)):
        assert fixed_points(form) == 6
        assert fixed_points(form, 1) == 2


def test_every_entry_point_sees_the_signs():
    path = with_attribute("sign", [(0, 1, -1), (1, 2, -1)])
    for couplings in None, "sign":
        solution = bd.solve_graph(path, bd.majority, 0, couplings=couplings, attractor="all_plus")
        runs = bd.simulate(bd.majority, graph=path, couplings=couplings, m_init=1, samples=1)
        assert solution.entropy == -np.inf and runs.cycle[0] == 2


def test_an_attribute_is_named():
    graph = with_attribute("trust", [(0, 1, 2.5), (1, 2, 7), (0, 2, -0.1)])
    assert fixed_points(graph, "trust") == fixed_points(graph.edges, "Trust") == 6
    assert fixed_points(nx.to_scipy_sparse_array(graph, weight="trust"), "weight") == 6
    with pytest.warns(UserWarning, match=r"under 'trust' differ.*\(0, 2\)") as caught:
        assert fixed_points(graph) == 2
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="no column or attribute 'sign': they have 'trust'"):
        fixed_points(graph, "sign")
    graph.edges[0, 1]["trust"] = 0
    with pytest.raises(ValueError, match=r"\(0, 1\) has the coupling 0"):
        fixed_points(graph, "trust")


def test_attributes_that_disagree():
    graph = with_attribute("sign")
    nx.set_edge_attributes(graph, 3.5, "weight")
    assert fixed_points(graph) == 6
    nx.set_edge_attributes(graph, 1, "weight")
    with pytest.warns(UserWarning, match="taken to be those under 'sign'"):
        assert fixed_points(graph) == 6
    graph.edges[0, 1]["weight"] = graph.edges[1, 2]["weight"] = -1
    with pytest.warns(UserWarning, match="taken to be those under 'weight'"):
        assert fixed_points(graph) == 2
    with pytest.raises(ValueError, match="has the coupling 0"):
        fixed_points(with_attribute("sign", [(0, 1, 1), (1, 2, 0)]))


def test_sizes_without_a_sign_are_no_obstacle():
    rows = [(0, 1, 4), (1, 2, 5), (0, 2, 6)]
    assert fixed_points(with_attribute("weight", rows).edges) == 2
    assert fixed_points(with_attribute("value", rows)) == 2


def test_a_series_goes_by_its_index(right):
    series = FRAME.set_index(["source", "target"]).sign.sort_values()
    graph = nx.empty_graph(range(1, 7))
    graph.add_edges_from(PAIRS.to_numpy().tolist())
    for couplings in series, series.swaplevel(), series.set_axis(series.index.to_flat_index()):
        assert trajectories(graph, couplings) == trajectories(PAIRS, couplings) == right
    with pytest.raises(ValueError, match="two different couplings"):
        trajectories(graph, pd.concat([series, -series[:1]]))
    assert trajectories(PAIRS, FRAME.sign) == right
    with pytest.warns(UserWarning, match="index is in another order"):
        trajectories(PAIRS, FRAME.sign.sort_values())


def test_a_list_warns_where_the_user_did_not_choose_the_order():
    graph = nx.from_pandas_edgelist(FRAME, edge_attr="sign")
    in_order = [sign for _, _, sign in graph.edges(data="sign")]
    assert in_order != FRAME.sign.tolist()
    for form in graph, graph.edges, nx.to_scipy_sparse_array(graph), set(graph.edges):
        for couplings in FRAME.sign, FRAME.sign.tolist():
            with pytest.warns(UserWarning, match="taken in the order of"):
                trajectories(form, couplings)
    with pytest.warns(UserWarning, match="order of graph.edges"):
        assert trajectories(graph, in_order) == trajectories(graph)
    assert trajectories(graph, [-1] * 8) == trajectories(graph, -1)


def test_a_table_is_a_graph(right):
    wide = FRAME.assign(year=range(8), id=range(8))[["id", "sign", "target", "year", "source"]]
    words = FRAME.assign(sign=FRAME.sign.map({1: "+", -1: "negative"}))
    arrays = np.array(ROWS), np.array(ROWS, float)
    for table in ROWS, *arrays, FRAME, pd.DataFrame(ROWS), wide, words, FRAME.convert_dtypes():
        assert trajectories(table) == right
    assert trajectories(FRAME.assign(sign=FRAME.sign * 2.5), "sign") == right
    assert fixed_points(np.array(TRIANGLE)) == 6
    with pytest.raises(ValueError, match=r"\(1, 2\) has the coupling 'ally'"):
        trajectories(PAIRS.assign(kind=FRAME.sign.map({1: "ally", -1: "foe"})))
    with pytest.raises(ValueError, match="row 7 has a missing node"):
        trajectories(FRAME.assign(source=FRAME.source[:7]).convert_dtypes())


def test_a_dense_matrix_is_not_taken_for_a_table():
    matrix = nx.to_numpy_array(with_attribute("weight"), dtype=int)
    for form in matrix, matrix.tolist(), pd.DataFrame(matrix):
        with pytest.raises(ValueError, match="adjacency matrix"):
            fixed_points(form, 1)
    assert fixed_points(sparse.csr_array(matrix)) == 6


def test_the_advice_for_a_directed_graph_loses_no_sign():
    graph = with_attribute("sign", [*TRIANGLE, (2, 0, -1)], nx.DiGraph)
    with pytest.raises(ValueError, match="read_graph") as error:
        fixed_points(graph)
    assert "to_undirected" not in str(error.value)
    with pytest.warns(UserWarning, match="directions of 1 edge; made 2 one-way edges mutual"):
        assert fixed_points(bd.read_graph(graph)) == 6
    graph.edges[2, 0]["sign"] = 1
    for form in graph, nx.to_scipy_sparse_array(graph, weight="sign"):
        with pytest.raises(ValueError, match=r"\(0, 2\) and edge \(2, 0\) have opposite signs"):
            bd.read_graph(form)


def test_a_series_of_rules_goes_by_its_index():
    rules = pd.Series({2: "01", 0: "10", 1: "0+1"})
    path = nx.path_graph(3)
    assert np.array_equal(*(bd.enumerate_trajectories(path, r) for r in (rules, rules.to_dict())))
