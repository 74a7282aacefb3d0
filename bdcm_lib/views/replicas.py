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
    ax = _panel("energy $e$", top=1.6, width=5, height=3.7)
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(curve.index, curve, **style.series(index, label=label, marker=""))
    ax.axvline(quench, color=style.INK, linewidth=1)
    style.label(ax, quench, 0.08, " the quench ends here")
    style.legend(ax, loc="upper right", framealpha=1)
    return ax


def spreads(runs: Mapping[str, np.ndarray], title: str = "") -> Axes:
    """The spread of a population against the sweep, for each labelled run."""
    ax = style.panel("sweep", "spread of the population", title)
    for index, (label, spread) in enumerate(runs.items()):
        look = style.series(index, marker="", linewidth=1.2)
        ax.semilogy(spread, **look)
        style.label(ax, len(spread), spread[-1], f" {label}", look["color"])
    ax.set_xlim(right=1.3 * max(map(len, runs.values())))
    return ax


def along_branches(rows: pd.DataFrame, title: str) -> Axes:
    """κ of the dominant attractor against m_init. Every p but the largest is drawn in grey."""
    ax = _panel(r"initial magnetisation $m_\mathrm{init}$", title)
    for (p, kind), stretch in rows.sort_values("m_init").groupby(["p", "attractor_type"]):
        look = style.attractor(kind) if p == rows.p.max() else style.REFERENCE
        ax.plot(stretch.m_init, stretch.kappa, **look)
    ax.set_xlim(-0.02, 1.02)
    style.legend(ax, below=True)
    return ax
