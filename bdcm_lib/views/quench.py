"""Figures of the quench: its energy against p and n, and the entropy of its basins."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..empirics.estimates import Extrapolation
from . import style

_NODES, _FINAL = "number of nodes $n$", "final energy $e$"


def beside(ours: float, published: float, digits: int = 4, error: float | None = None) -> str:
    """A table entry: our value, then the published one in brackets. An `error` adds a digit."""
    shown = f"{round(ours, 9):z.{digits}f}"  # or noise would decide a tie, such as -0.28125
    if error is not None:
        shown = f"{ours:z.{digits + 1}f} ±\u00a0{error:.{digits + 1}f}"
    return f"{shown} ({published:z.{digits}f})".replace("-", "−")


def energy_against_p(rows: pd.DataFrame, simulated: float, title: str) -> Axes:
    """The columns ``backward`` and ``forward`` against the index p, over the simulated energy."""
    ax = style.against_p("energy $e$", title)
    for index, name in enumerate(["backward", "forward"]):
        ax.plot(rows[name], **style.series(index, label=name))
    ax.axhline(simulated, **style.REFERENCE, label="simulated")
    style.legend(ax)
    return ax


def missing_entropy(ratios: Mapping[int, pd.Series]) -> Axes:
    """1 - s / log 2 against p, for each degree."""
    ax = style.against_p(r"missing entropy $1 - s_p/\log 2$", width=5, height=3.5)
    for index, (d, ratio) in enumerate(ratios.items()):
        look = style.series(index)
        ax.semilogy(1 - ratio, **look)
        style.label(ax, ratio.index[-1] + 0.15, 1 - ratio.iloc[-1], f"$d={d}$", look["color"])
    ax.set_xlim(right=ax.get_xlim()[1] + 0.6)
    return ax


def entropy_against_energy(
    curves: pd.DataFrame, ylabel: str, simulated: float, tops: pd.DataFrame | None = None
) -> Axes:
    """A curve for each column p against the index e. `tops` has ``energy`` and ``entropy``."""
    ax = style.panel(_FINAL, ylabel)
    for index, p in enumerate(curves):
        ax.plot(curves[p], **style.series(index, label=f"$p={p}$", markersize=3, markevery=2))
    ax.axvline(simulated, **style.REFERENCE, label="simulated")
    if tops is not None:
        ax.plot(tops.energy, tops.entropy, "o", color=style.INK, fillstyle="none", markersize=8)
    style.legend(ax, below=True, ncols=3, columnspacing=0.8, handlelength=2)
    return ax


def against_n(means: pd.DataFrame, name: str) -> Axes:
    """The simulated ``"transient"`` or ``"energy"`` against n, for each degree."""
    ax = style.panel(_NODES, _FINAL if name == "energy" else "mean transient length")
    for index, (d, rows) in enumerate(means.groupby("d")):
        look = style.series(index, label=f"$d={d}$")
        ax.errorbar(rows.n, rows[name], rows[f"{name}_error"], **look)
    ax.set_xscale("log")
    style.legend(ax, below=True, ncols=4, columnspacing=0.6, handlelength=1.8, handletextpad=0.3)
    return ax


def extrapolation(
    rows: pd.DataFrame, fit: Extrapolation, published: tuple[float, float], title: str
) -> Axes:
    """Simulated energies against 1/n, their limit, and a band for the published value and error."""
    ax = style.panel(r"$10^4/n$", _FINAL, title)
    value, error = published
    ax.axhspan(value - error, value + error, color=style.GREY, alpha=0.2, lw=0, label="published")
    n = np.array([np.inf, rows.n.min()])
    ax.plot(1e4 / n, fit(n), **style.series(0, marker="", linewidth=1))
    runs = style.series(0, linestyle="", label="simulated")
    ax.errorbar(1e4 / rows.n, rows.energy, rows.energy_error, **runs)
    limit = style.series(1, linestyle="", capsize=3, label=r"$n\to\infty$")
    ax.errorbar(0, fit.limit, fit.error, **limit)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    style.legend(ax, below=True, ncols=3, columnspacing=1, handlelength=1.6)
    return ax
