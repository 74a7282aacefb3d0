"""One look for every figure: panels, colours, dashes and markers.

A panel is as wide as a phone and has a white ground in both themes. Panels shown together stand
side by side where there is room, and stack where there is not.
"""

from itertools import product
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.rules import Rule, as_rule, majority, minority

# After the palette of Okabe and Ito, which survives the common kinds of colour blindness.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = (
    "#0072b2", "#d55e00", "#008a63", "#b5578f", "#c98a00", "#3d9bd1",
)  # fmt: skip
INK, GREY, PALE = "#222222", "#737373", "#e4e4e4"

_SERIES = (
    (BLUE, "-", "o"),
    (RED, "--", "s"),
    (GREEN, "-.", "^"),
    (PURPLE, ":", "D"),
    (ORANGE, (0, (5, 1, 1, 1, 1, 1)), "v"),
    (SKY, (0, (7, 2)), "P"),
)
_ATTRACTORS = ("homogeneous", "mixed", "partially_rattling", "all_rattling")

#: For a line that others are compared with: H(m), a simulated value, a threshold.
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": (0, (2, 2)), "linewidth": 1.1}

_AXES: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelsize": 10.5,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def series(index: int, **changes: Any) -> dict[str, Any]:
    """Keywords for ``ax.plot``: the colour, dash and marker of a panel's `index`-th series."""
    colour, dash, marker = _SERIES[index % len(_SERIES)]
    return {"color": colour, "linestyle": dash, "marker": marker, "markersize": 4.5} | changes


def attractor(attractor_type: str, **changes: Any) -> dict[str, Any]:
    """Keywords for ``ax.plot``: the fixed colour, dash, marker and label of an attractor type."""
    label = attractor_type.replace("_", " ")
    return series(_ATTRACTORS.index(attractor_type), label=label) | changes


def rule_name(rule: Rule | str) -> str:
    """A rule in words, for a title or a menu. One that has no name keeps its code.

    Examples
    --------
    >>> from bdcm_lib.views.style import rule_name
    >>> rule_name("000111"), rule_name("11+00"), rule_name("0110")
    ('majority of 5', 'minority of 4, stay at a tie', 'rule 0110')
    """
    rule = as_rule(rule)
    d = rule.degree
    for family, tie in product((majority, minority), ("stay", "change")):
        if d > 0 and rule == family(d, tie):
            return f"{family.__name__} of {d}" + ("" if d % 2 else f", {tie} at a tie")
    return f"rule {rule}"


def panel(
    xlabel: str = "", ylabel: str = "", title: str = "", width: float = 4.0, height: float = 3.3
) -> Axes:
    """Axes on a figure of their own, sized in inches. With no labels, a bare canvas to draw on."""
    with mpl.rc_context(_AXES):
        figure = Figure(figsize=(width, height), layout="constrained", facecolor="white")
        ax = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    ax.set_prop_cycle(color=[s[0] for s in _SERIES], linestyle=[s[1] for s in _SERIES])
    ax.set_title(title, fontsize=10.5)
    if not xlabel and not ylabel:
        ax.set_axis_off()
    return ax


def against_p(ylabel: str, title: str = "", **size: float) -> Axes:
    """A panel with whole numbers of steps along the bottom."""
    ax = panel("steps $p$", ylabel, title, **size)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def label(ax: Axes, x: float, y: float, text: str, color: str = INK, **options: Any) -> None:
    """Name a curve where it runs, in place of a legend. `x` and `y` are in the data's units."""
    ax.text(x, y, text, color=color, fontsize=9.5, va="center").set(**options)


def legend(ax: Axes, below: bool = False, **options: Any) -> None:
    """Add a legend: inside the axes, or `below` them where it would hide the data."""
    options = {"fontsize": 9, "handlelength": 2.6, "labelspacing": 0.3, "edgecolor": PALE} | options
    if below:
        ax.figure.legend(**{"loc": "outside lower center", "ncols": 2, "frameon": False} | options)
    else:
        ax.legend(**options)
