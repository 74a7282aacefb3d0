"""Make the stored simulations: about 10 CPU-minutes. If it is killed, run it again to resume.

    python notebooks/data/make_simulations.py [quench] [overview] [sampled_p3] [zoom] [peaks]

A column `x_error` is the standard error of the mean in `x`, and a column named after an attractor
type is the share of runs that ended in it. The three majority rules are symmetric under flipping
every spin, so only m_init >= 0 is stored.
"""

import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

import bdcm_lib as bd
from bdcm_lib.model.attractors import ATTRACTOR_TYPES

HERE = Path(__file__).parent
STORE = HERE.parents[1] / "bdcm_lib" / "datasets"
CHECKPOINTS = HERE / ".checkpoints" / "simulations"
RULES = ("000111", "00+11", "00-11")
SEED = 0

# For each transition: the half-width of the zoom as (a, b) in a / n**b, then its centre at each n.
# Both come from short pilot runs, and `peak` checks that the maximum lies well inside.
ZOOM_SIZES = (1000, 3000, 10_000, 30_000, 100_000, 300_000)
ZOOM_SAMPLES = (32_768, 16_384, 8192, 4096, 1536, 384)
ZOOMS = {
    ("000111", "partially_rattling", "homogeneous"): (
        (0.8, 1 / 2), (0.063, 0.057, 0.0545, 0.0535, 0.053, 0.053)),
    ("00-11", "all_rattling", "partially_rattling"): (
        (0.6, 1 / 3), (0.315, 0.312, 0.312, 0.313, 0.314, 0.314)),
    ("00-11", "partially_rattling", "homogeneous"): (
        (0.5, 1 / 3), (0.750, 0.772, 0.787, 0.797, 0.804, 0.809)),
    ("00+11", "mixed", "homogeneous"): (
        (0.65, 1 / 3), (0.368, 0.396, 0.417, 0.431, 0.442, 0.448)),
}  # fmt: skip
EXPONENTS = np.linspace(0.1, 1.0, 91)


def means(name: str, rule: str, n: int, seed: int = SEED, **options: Any) -> pd.DataFrame:
    """Simulate, and average for each m_init."""
    checkpoint = CHECKPOINTS / f"{name}_{rule}_{n}_{seed}.npz"
    runs = bd.simulate(rule, n=n, seed=seed, checkpoint=checkpoint, **options)
    if runs.hit_limit.any():
        raise RuntimeError(f"a run of {rule} at n={n} hit the step limit")
    shares = {kind: runs.attractor_type == kind for kind in ATTRACTOR_TYPES}
    table = bd.summarize(runs.assign(**shares))
    if len(table) < len(runs.attrs["attempts"]):
        raise RuntimeError(f"{rule} at n={n} has an m_init with no runs")
    print(name, rule, n, flush=True)
    return table.assign(rule=rule, n=n, attempted=runs.attrs["attempts"])


def with_errors(*names: str) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_error")]


def write(name: str, table: pd.DataFrame) -> None:
    partial = CHECKPOINTS / f"{name}.csv"
    table.to_csv(partial, index=False, float_format="%.6g")
    partial.replace(STORE / partial.name)


def quench() -> None:
    table = pd.concat(
        means("quench", bd.minority(d).code, n, samples=2048).assign(d=d)
        for d in (4, 6, 8, 10)
        for n in (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
    )
    write("quench", table[["d", "n", "samples", "graphs", *with_errors("energy", "transient")]])


def overview() -> None:
    table = pd.concat(
        means("overview", rule, n, m_init=np.linspace(0, 1, 101), samples=samples)
        for rule in RULES
        for n, samples in ((200, 2048), (1000, 2048), (10_000, 1024), (100_000, 256))
    )
    measured = with_errors("transient", "m_attr", "rho")
    write("overview", table[["rule", "n", "m_init", "samples", *measured, *ATTRACTOR_TYPES]])


def sampled_p3() -> None:
    options = {"samples": 4096, "max_transient": 3, "max_attempts": 2_000_000}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*attempts kept")  # the table has both counts
        table = pd.concat(
            means("sampled_p3", rule, 100, m_init=np.linspace(0, 1, 51), **options)
            for rule in RULES
        )
    table = table.rename(columns={"samples": "kept"})
    counts = ["rule", "n", "m_init", "kept", "attempted"]
    write("sampled_p3", table[[*counts, *with_errors("m_attr", "rho"), *ATTRACTOR_TYPES]])


def zoom() -> None:
    tables = []
    for number, ((rule, below, above), ((width, power), centres)) in enumerate(ZOOMS.items(), 1):
        for n, samples, centre in zip(ZOOM_SIZES, ZOOM_SAMPLES, centres, strict=True):
            m_init = centre + width / n**power * np.linspace(-1, 1, 11)
            if rule == "000111":  # the slowest to simulate, and the sharpest peak
                samples //= 3
            table = means("zoom", rule, n, SEED + number, m_init=m_init, samples=samples)
            tables.append(table.assign(below=below, above=above))
    columns = ["rule", "below", "above", "n", "m_init", "samples", *with_errors("transient")]
    write("zoom", pd.concat(tables)[columns])


def peak(curve: pd.DataFrame) -> pd.Series:
    """The maximum of a quartic fitted to 1 / transient, which is smoother than the transient.

    Its error joins the scatter under resampled noise with the shift when a cubic is used instead.
    """
    m, rate = curve.m_init.to_numpy(), 1 / curve.transient.to_numpy()
    # An error bar from a few graphs is itself noisy, so the relative errors are pooled.
    noise = rate * np.sqrt(np.mean((curve.transient_error / curve.transient) ** 2))
    grid = np.linspace(m[0], m[-1], 4001)

    def position(values: np.ndarray, degree: int = 4) -> float:
        return grid[Polynomial.fit(m, values, degree, w=1 / noise)(grid).argmin()]

    fit, best = Polynomial.fit(m, rate, 4, w=1 / noise), position(rate)
    if not m[2] < best < m[-3]:
        raise RuntimeError(f"the peak at {best} is near the edge of its window:\n{curve}")
    misfit = np.sum(((rate - fit(m)) / noise) ** 2) / (len(m) - 5)
    resampled = np.random.default_rng(SEED).normal(
        fit(m), noise * max(1, misfit) ** 0.5, (500, len(m))
    )
    error = np.hypot(np.std([position(each) for each in resampled]), position(rate, 3) - best)
    return pd.Series({"m_init": best, "error": error, "transient": 1 / fit(best)})


def limit(found: pd.DataFrame) -> pd.Series:
    """Extrapolate with an unknown exponent; the error includes the largest shift of other fits.

    Those drop the one or two smallest sizes, or take a parabola in n^(-1/3), which can turn round.
    """
    whole, *fewer = (
        bd.extrapolate(found.n[k:], found.m_init[k:], found.error[k:], EXPONENTS) for k in range(3)
    )
    parabola = Polynomial.fit(found.n ** (-1 / 3), found.m_init, 2, w=1 / found.error)
    shift = max(abs(other - whole.limit) for other in [parabola(0), *(f.limit for f in fewer)])
    return pd.Series({"m_init": whole.limit, "error": np.hypot(whole.error, shift)})


def peaks() -> None:
    keys = ["rule", "below", "above"]
    curves = pd.read_csv(STORE / "zoom.csv", dtype={"rule": str})
    found = curves.groupby([*keys, "n"], sort=False).apply(peak).reset_index()
    write("peaks", found)
    write("simulated_transitions", found.groupby(keys, sort=False).apply(limit).reset_index())


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in (quench, overview, sampled_p3, zoom, peaks)}
    if unknown := set(names) - set(parts):
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(parts)}")
    CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    for name in names or parts:
        parts[name]()
    if not names:
        shutil.rmtree(CHECKPOINTS)


if __name__ == "__main__":
    main(sys.argv[1:])
