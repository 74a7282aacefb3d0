"""`find_start` against a greedy start and simulated annealing, each given the same time.

The rule is majority with stay at a tie, on random regular graphs. Everything runs on one thread,
and is timed in CPU seconds. The two baselines share no code with the library's search.
"""

import time

import numba
import numpy as np
import pandas as pd

import bdcm_lib as bd
from bdcm_lib import datasets

N, MARGIN = 10_000, 0.004
SECONDS = {1: 10, 2: 40, 3: 300}
# The energy is seeds + PENALTY * losers, and β rises linearly: the best of a coarse scan.
PENALTY, BETAS = 1.0, (3.0, 14.0)


@numba.njit(inline="always")
def flip(node, state, votes, neighbours, queue):
    """Flip an initial spin, and redo what depends on it. Returns the change in the losers.

    A node's votes are twice its neighbours at +1, and one for itself: it needs more than d.
    """
    p, d = len(votes), neighbours.shape[1]
    state[0, node] ^= 1
    queue[0], low, high = node, 0, 1
    for t in range(p):
        end = high
        for i in queue[low:high]:
            change = 2 * state[t, i] - 1
            votes[t, i] += change
            for k in range(d):
                votes[t, neighbours[i, k]] += 2 * change
        for i in queue[low:high]:
            for k in range(d + 1):
                j = neighbours[i, k] if k < d else i
                if (votes[t, j] > d) != state[t + 1, j]:
                    state[t + 1, j] ^= 1
                    queue[end] = j
                    end += 1
        low, high = high, end
    losers = 0
    for i in queue[low:high]:
        losers += 1 - 2 * state[p, i]
    return losers


@numba.njit
def drop(order, state, votes, neighbours, queue):
    for node in order:
        if state[0, node] and flip(node, state, votes, neighbours, queue) > 0:
            flip(node, state, votes, neighbours, queue)


@numba.njit
def metropolis(beta, penalty, state, votes, neighbours, queue, rng):
    for node in range(len(neighbours)):
        seeds, allowed = 1 - 2 * state[0, node], rng.standard_exponential() / beta
        if seeds + penalty * flip(node, state, votes, neighbours, queue) > allowed:
            flip(node, state, votes, neighbours, queue)


def all_plus(neighbours, p):
    n, d = neighbours.shape
    state, votes = np.ones((p + 1, n), np.int8), np.full((p, n), 2 * d + 1, np.int8)
    return state, votes, neighbours, np.empty(n * (p + 1), np.uint32)


def greedy(neighbours, p, seconds, rng):
    """Drop the seeds that are not needed, in a random order. The best of many orders."""
    best, end = None, time.process_time() + seconds
    while best is None or time.process_time() < end:
        run = all_plus(neighbours, p)
        drop(rng.permutation(len(neighbours)), *run)
        if best is None or run[0][0].sum() < best.sum():
            best = run[0][0]
    return best


def annealing(neighbours, p, seconds, rng):
    """Metropolis sweeps; then seeds are added around any loser, and needless ones dropped."""
    run, begun = all_plus(neighbours, p), time.process_time()
    state = run[0]
    while (share := (time.process_time() - begun) / seconds) < 1:
        metropolis(np.interp(share, (0, 1), BETAS), PENALTY, *run, rng)
    while not state[p].all():
        node = state[p].argmin()
        for t in reversed(range(p)):
            node = next(j for j in (node, *neighbours[node]) if not state[t, j])
        flip(node, *run)
    drop(rng.permutation(len(neighbours)), *run)
    return state[0]


def neighbours_of(edges, d):
    ends = np.concatenate([edges, edges[:, ::-1]])
    return ends[ends[:, 0].argsort(kind="stable"), 1].reshape(-1, d).astype(np.uint32)


def timed_search(edges, p):
    begun = time.process_time()
    start = bd.find_start(edges, bd.majority, p)
    return time.process_time() - begun, start.mean()


def compile_all():
    edges = bd.random_regular_graph(100, 4)
    bd.find_start(edges, bd.majority, 1, effort=0.01)
    for baseline in greedy, annealing:
        baseline(neighbours_of(edges, 4), 1, 0.01, np.random.default_rng(0))


def compare(p):
    compile_all()
    published = pd.DataFrame(datasets.published()["minority_takeover"]).set_index(["d", "p"])
    for d in (3, 4, 5) if p < 3 else (4,):
        edges, theirs = bd.random_regular_graph(N, d), published.history_passing.get((d, p))
        seconds, m_init = timed_search(edges, p)
        goal = "no published value" if theirs is None else f"goal {theirs - MARGIN:.4f}"
        goal = "goal -0.0100" if p == 3 else goal
        print(f"find_start, d={d}, p={p}: {m_init:.4f} ({goal}), {seconds:.1f} s ({SECONDS[p]})")
        for baseline in greedy, annealing:
            seeds = baseline(neighbours_of(edges, d), p, seconds, np.random.default_rng(0))
            run = bd.evolve(edges, bd.majority, 2 * seeds - 1, p)
            assert (run.loc[p] == 1).all()
            print(f"  {baseline.__name__}, in the same time: {run.loc[0].mean():.4f}", flush=True)


def scaling(peak_gigabytes):
    compile_all()
    idle, costs = peak_gigabytes(), []
    for n in N, 10 * N:
        seconds, m_init = timed_search(bd.random_regular_graph(n, 4), 1)
        costs.append((seconds, peak_gigabytes() - idle))
        print(f"find_start, d=4, p=1, n={n}: {m_init:.4f}, {seconds:.1f} s, {costs[-1][1]:.3f} GB")
    time_ratio, memory_ratio = np.divide(*costs[::-1])
    print(f"  ratios of time and of memory: {time_ratio:.1f}, {memory_ratio:.1f} (goal 12)")
