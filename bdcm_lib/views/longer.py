"""Figures of long trajectories: what they cost, and what they converge to."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from . import style


def on_log_scale(curves: Mapping[str, pd.Series], ylabel: str) -> Axes:
    """Labelled curves against their index p."""
    ax = style.against_p(ylabel, width=5, height=3.5)
    for index, (label, curve) in enumerate(curves.items()):
        look = style.series(index)
        ax.semilogy(curve, **look)
        style.label(ax, curve.index[-1], curve.iloc[-1], f"  {label}", look["color"])
    ax.set_xlim(right=ax.get_xlim()[1] + 1)
    return ax


def towards_simulation(
    curves: Mapping[str, pd.Series], simulated: tuple[float, float], ylabel: str, title: str
) -> Axes:
    """Labelled curves against their index p, and a band for a simulated value and its error."""
    ax = style.against_p(ylabel, title)
    value, error = simulated
    ax.axhspan(value - error, value + error, color=style.GREY, alpha=0.25, lw=0)
    ax.axhline(value, **style.REFERENCE, label="simulated")
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(curve, **style.series(index, label=label))
    style.legend(ax)
    return ax
