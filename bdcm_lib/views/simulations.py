"""Figures of simulated runs: where they end, how long they take, and where that time peaks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..empirics.estimates import Extrapolation
from ..model.attractors import ATTRACTOR_TYPES
from . import style

_M_INIT = r"initial magnetisation $m_\mathrm{init}$"
_TRANSIENT = "mean transient length"


def transition_name(rule: str, below: str, above: str) -> str:
    """A two-line title for a transition."""
    return f"{style.rule_name(rule)}\n{below} → {above}".replace("_", " ")


def _size(n: int) -> str:
    power = int(np.log10(n))
    factor = "" if n == 10**power else rf"{n / 10**power:g}\times"
    return f"$n={n}$" if n < 10_000 else f"$n={factor}10^{power}$"


def outcomes(means: pd.DataFrame, title: str) -> Axes:
    """m_attr and rho against m_init, under a strip that shows the commonest attractor type."""
    ax = style.panel(_M_INIT, r"$m_\mathrm{attr}$ and $\rho$", title, height=3.9)
    curves = [
        ax.plot(means.m_init, means[name], color=style.INK, linestyle=dash, label=label)[0]
        for name, dash, label in [("m_attr", "-", r"$m_\mathrm{attr}$"), ("rho", ":", r"$\rho$")]
    ]
    commonest = means[list(ATTRACTOR_TYPES)].idxmax(axis=1)
    for kind, m_init in means.m_init.groupby(commonest, sort=False):
        look = style.attractor(
            str(kind), linestyle="-", linewidth=2, markevery=(len(m_init) // 2 % 8, 8)
        )
        curves += ax.plot(m_init, np.full(len(m_init), 1.12), **look)
    ax.set_yticks([0, 0.25, 0.5, 0.75, 1, 1.12], ["0", "0.25", "0.5", "0.75", "1", "type"])
    style.legend(ax, below=True, handles=curves)
    return ax


def transients(means: pd.DataFrame, title: str, zoomed: bool = False) -> Axes:
    """The mean transient against m_init, a curve for each n. A zoom has error bars."""
    ax = style.panel(_M_INIT, _TRANSIENT, title, height=3.3 if zoomed else 3.9)
    for index, n in enumerate(means.n.unique()):
        curve = means[means.n == n]
        look = style.series(index, label=_size(n), markersize=3, linewidth=1.2)
        if zoomed:
            ax.errorbar(curve.m_init, curve.transient, curve.transient_error, **look)
        else:
            ax.plot(curve.m_init, curve.transient, markevery=(2 * index, 8), **look)
    if zoomed:
        _plain_log_axis(ax)
    style.legend(
        ax,
        below=True,
        **({"ncols": 3, "columnspacing": 0.8, "handlelength": 1.8} if zoomed else {}),
    )
    return ax


def zoom(means: pd.DataFrame, peaks: pd.DataFrame, title: str) -> Axes:
    """One peak of the transient at several n, with a cross on each fitted maximum."""
    ax = transients(means, title, zoomed=True)
    ax.plot(peaks.m_init, peaks.transient, "x", color=style.INK, markersize=6, zorder=5)
    return ax


def scatter_of_runs(m_attr: Mapping[int, pd.Series], title: str) -> Axes:
    """A dot for the m_attr of each run, in a column for each n."""
    ax = style.panel("number of nodes", r"$m_\mathrm{attr}$ of one run", title)
    for column, values in enumerate(m_attr.values()):
        spread_out = column + np.linspace(-0.3, 0.3, len(values))
        ax.plot(spread_out, values, ".", color=style.BLUE, markersize=4, alpha=0.6)
    ax.set_xticks(range(len(m_attr)), map(_size, m_attr))
    ax.grid(False, axis="x")
    return ax


def _plain_log_axis(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ticks = [tick for tick in (5, 10, 20, 50, 100, 200, 500) if low <= tick <= high]
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_yticks([], minor=True)


def growth(curves: Mapping[str, pd.DataFrame], title: str, logarithmic: bool = False) -> Axes:
    """The mean transient against n, for each labelled table."""
    ax = style.panel("number of nodes $n$", _TRANSIENT, title)
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(curve.n, curve.transient, **style.series(index, label=label))
    ax.set_xscale("log")
    if logarithmic:
        _plain_log_axis(ax)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * 1.3)  # room for the legend
    style.legend(ax, loc="upper left")
    return ax


def extrapolation(
    peaks: pd.DataFrame, fit: Extrapolation, error: float, published: Mapping[str, Any], title: str
) -> Axes:
    """Peak positions against n^(-1/3), with their limit and the published one at the left edge."""
    ax = style.panel("$n^{-1/3}$", r"peak position $m^*(n)$", title)
    x = np.linspace(1e-6, 1.03 * peaks.n.min() ** (-1 / 3), 200)
    ax.plot(x, fit(x**-3), **style.series(0, marker="", linewidth=1, label="fit"))
    points = style.series(0, linestyle="", label="peaks")
    ax.errorbar(peaks.n ** (-1 / 3), peaks.m_init, peaks.error, **points)
    ours = style.series(1, linestyle="", capsize=3, label=r"$n\to\infty$")
    ax.errorbar(0, fit.limit, error, **ours)
    theirs = style.series(2, linestyle="", capsize=3, label="published")
    ax.errorbar(-0.005, published["simulated"], published["simulated_error"], **theirs)
    style.legend(ax, below=True)
    return ax
