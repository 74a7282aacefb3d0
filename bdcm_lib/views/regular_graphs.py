"""Figures of an iteration: how it ends when there is a fixed point, and when there is none."""

import pandas as pd
from matplotlib.axes import Axes

from . import style


def changes(history: pd.DataFrame, title: str) -> Axes:
    """How far each update moves the ``message`` and the edge ``marginal``."""
    ax = style.panel("update", "change in one update", title)
    for index, (name, label) in enumerate([("message", "message"), ("marginal", "edge marginal")]):
        ax.semilogy(history[name], **style.series(index, label=label, markevery=20))
    ax.set_ylim(1e-14, 10)
    style.legend(ax, loc="lower left")
    return ax
