"""Figures of the two tests of replica symmetry."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style

_KAPPA = r"stability parameter $\kappa$"


def _panel(xlabel: str, title: str = "", top: float = 1.1, **size: float) -> Axes:
    """Axes for κ, shaded where replica symmetry is unstable."""
    ax = style.panel(xlabel, _KAPPA, title, **size)
    ax.set_ylim(0, top)
    ax.axhline(1, **style.REFERENCE)
    ax.axhspan(1, top, color=style.PALE, zorder=0)
    place = ax.get_yaxis_transform()
    ax.text(0.98, 1.01, "unstable", transform=place, ha="right", va="bottom", fontsize=9)
    return ax


def against_energy(curves: Mapping[str, pd.Series], quench: float) -> Axes:
    """κ against the energy for each labelled ensemble, with the energy of the `quench` marked."""
    ax = _panel("energy $e$", top=1.6, width=4.4, height=3.8)
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(curve.index, curve, **style.series(index, label=label, markevery=3))
    ax.axvline(quench, color=style.INK, linewidth=1, label="simulated quench")
    style.legend(ax, below=True)
    return ax


def spreads(runs: Mapping[str, np.ndarray], title: str = "") -> Axes:
    """The spread of a population against the sweep, for each labelled run."""
    ax = style.panel("sweep", "spread of the population", title, height=3.5)
    for index, (label, spread) in enumerate(runs.items()):
        every = max(len(spread) // 5, 1)
        ax.semilogy(spread, **style.series(index, label=label, markevery=every, linewidth=1.2))
    style.legend(ax, below=True, columnspacing=1)
    return ax


def along_branches(rows: pd.DataFrame, title: str) -> Axes:
    """κ of the dominant attractor against m_init for each p, broken where the type changes."""
    ax = _panel(r"initial magnetisation $m_\mathrm{init}$", title, height=3.3)
    for index, (p, curve) in enumerate(rows.groupby("p")):
        look = style.series(index, label=f"$p={p}$", markersize=3.5, linewidth=1.2)
        for _, stretch in curve.sort_values("m_init").groupby("attractor_type"):
            ax.plot(stretch.m_init, stretch.kappa, **look)
            look["label"] = None
    ax.set_xlim(-0.02, 1.02)
    style.legend(ax, below=True, ncols=4, columnspacing=0.8, handlelength=1.8)
    return ax
