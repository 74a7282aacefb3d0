"""Figures of the Legendre transform: an entropy, its tangents, its hull, and tilted measures."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from . import style

_M_INIT = r"initial magnetisation $m_\mathrm{init}$"


def tilted(m_init: np.ndarray, shares: Mapping[float, np.ndarray], width: float = 4.0) -> Axes:
    """The probability of each m_init, a curve for each multiplier."""
    ax = style.panel(_M_INIT, "probability", width=width)
    for index, (tilt, share) in enumerate(shares.items()):
        label = rf"$\lambda = {round(tilt, 2):g}$"
        ax.plot(m_init, share, **style.series(index, label=label, linewidth=1.2))
    ax.set_ylim(top=1.15 * ax.get_ylim()[1])  # room for the legend
    style.legend(ax, loc="upper center", ncols=3, columnspacing=0.8, handlelength=2)
    return ax


def tangent(m_init: np.ndarray, entropy: np.ndarray, tilt: float) -> Axes:
    """An entropy curve, and the line of slope `tilt` that touches it from above."""
    top = np.argmax(entropy - tilt * m_init)
    free_entropy = entropy[top] - tilt * m_init[top]
    ax = style.panel(_M_INIT, "entropy $s$", width=5)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.plot(m_init, entropy, **style.series(0, marker="", label="$s = H(m)$"))
    line = style.series(1, marker="", label=rf"slope $\lambda = {tilt:g}$")
    ax.plot(m_init, free_entropy + tilt * m_init, **line)
    marks = {r"$\Phi(\lambda)$": (0, free_entropy), r"$(m, s)$": (m_init[top], entropy[top])}
    for text, point in marks.items():
        ax.plot(*point, "o", color=style.INK, markersize=5)
        ax.annotate(text, point, xytext=(5, 6), textcoords="offset points")
    ax.set_ylim(0, 1.3 * free_entropy)
    style.legend(ax, loc="lower center", framealpha=1)
    return ax


def hull(m_init: np.ndarray, entropy: np.ndarray, envelope: np.ndarray) -> Axes:
    """An entropy and its concave `envelope`. The points that lie below it are open circles."""
    hidden = entropy < envelope - 1e-9
    ax = style.panel(_M_INIT, "entropy $s$")
    ax.plot(m_init, envelope, **style.series(1, marker="", label="hull"))
    ax.plot(m_init, entropy, **style.series(0, marker="", linewidth=0.8))
    for chosen, face, label in (~hidden, style.BLUE, "reached"), (hidden, "white", "missed"):
        look = style.series(0, linestyle="", markerfacecolor=face, label=label)
        ax.plot(m_init[chosen], entropy[chosen], **look)
    style.legend(ax, loc="lower center")
    return ax
