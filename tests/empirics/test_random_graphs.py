from collections import Counter

import numpy as np
import pytest
from scipy import sparse, stats

import bdcm_lib as bd
from bdcm_lib.empirics.random_graphs import _draw, random_neighbours

SMALL = [(n, d) for n in range(1, 14) for d in range(n) if n * d % 2 == 0]


def test_graphs_are_simple_and_regular():
    for seed, (n, d) in enumerate([*SMALL * 5, (101, 50), (100, 97), (20_000, 10)]):
        edges = bd.random_regular_graph(n, d, seed)
        assert edges.shape == (n * d // 2, 2) and edges.dtype == np.int64
        assert (edges[:, 0] < edges[:, 1]).all() and len(set(edges @ [n, 1])) == len(edges)
        assert (np.bincount(edges.ravel(), minlength=n) == d).all()


def test_the_seed_decides_the_graph():
    first, again, other = (bd.random_regular_graph(50, 3, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("d", [2, 3])
def test_all_seventy_graphs_on_six_nodes_are_equally_likely(d):
    rng = np.random.default_rng(0)
    counts = Counter(np.sort(random_neighbours(6, d, rng)).tobytes() for _ in range(7000))
    assert len(counts) == 70
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def triangles(neighbours):
    n, d = neighbours.shape
    matrix = sparse.csr_array((np.ones(n * d), neighbours.ravel(), d * np.arange(n + 1)), (n, n))
    return (matrix @ matrix).multiply(matrix).sum() / 6


def exactly_uniform(n, d, rng):
    """Draw pairings until one is simple."""
    while True:
        ends = rng.permutation(n * d).reshape(-1, 2)
        neighbours = np.empty(n * d, int)
        neighbours[ends] = ends[:, ::-1] // d
        closed = np.sort(np.column_stack([neighbours.reshape(n, d), np.arange(n)]))
        if np.diff(closed).all():
            return neighbours.reshape(n, d)


def test_triangles_match_an_exactly_uniform_sampler():
    rng = np.random.default_rng(0)
    ours, exact = (
        [triangles(draw(12, 3, rng)) for _ in range(1000)]
        for draw in (random_neighbours, exactly_uniform)
    )
    assert stats.ttest_ind(ours, exact).pvalue > 1e-3


def test_the_repair_alone_gives_the_triangles_of_a_large_graph():
    """Their number tends to a Poisson variable of mean (d - 1)³ / 6."""
    rng, neighbours, counts = np.random.default_rng(0), np.empty((500, 4), np.uint32), []
    for _ in range(800):
        assert _draw(neighbours, np.arange(2000, dtype=np.uint32), 0, rng)
        counts.append(triangles(neighbours))
    assert np.mean(counts) == pytest.approx(4.5, abs=3.5 * np.sqrt(4.5 / 800))


@pytest.mark.parametrize(
    ("n", "d", "message"),
    [(5, 3, "even"), (4, 4, "more than 4 nodes"), (0, 0, "at least 1"), (10**13, 4, "memory")],
)
def test_impossible_graphs_are_refused(n, d, message):
    with pytest.raises(ValueError, match=message):
        bd.random_regular_graph(n, d)
