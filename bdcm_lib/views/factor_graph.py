"""A small tree, its naive factor graph and its edge-dual factor graph."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .style import BLUE, GREY, INK, PALE, RED
from .svg import Drawing

EDGES = ((0, 2), (1, 2), (2, 3), (3, 4), (3, 5))
_PLACE = np.array([(26, 54), (26, 226), (108, 140), (232, 140), (314, 54), (314, 226)], float)
_HEIGHT = 256

Edge = tuple[int, int]


def _link(drawing: Drawing, start: np.ndarray, end: np.ndarray, chosen: bool) -> None:
    drawing.stroke([start, end], RED if chosen else GREY, linewidth=3 if chosen else 1)


def _variable(drawing: Drawing, point: np.ndarray, label: str, width: int = 28) -> None:
    x, y = point
    box = {"x": x - width / 2, "y": y - 14, "width": width, "height": 28}
    drawing.add("rect", **box, rx=14, fill="white", stroke=INK)
    drawing.text(x, y - 1, label)


def _factor(drawing: Drawing, point: np.ndarray, label: str, half: int = 13) -> None:
    x, y = point
    drawing.add("rect", x=x - half, y=y - half, width=2 * half, height=2 * half, fill=INK)
    drawing.text(x, y - 1, label, fill="white")


def _arrow(drawing: Drawing, start: np.ndarray, end: np.ndarray, colour: str) -> None:
    """An arrow beside the line from `start` to `end`, on its right."""
    along = (end - start) / np.linalg.norm(end - start)
    side = np.array([-along[1], along[0]])
    tail, head = (start + end) / 2 + 31 * side + np.outer((-22, 22), along)
    drawing.arrow(tail, head, colour, "-" if colour == RED else ":")


def original(edge: Edge) -> Drawing:
    """The tree, with one edge picked out."""
    alt = f"A tree of six nodes. The edge between {edge[0]} and {edge[1]} is drawn thick."
    drawing = Drawing(_HEIGHT, "the graph", alt)
    for i, j in EDGES:
        _link(drawing, _PLACE[i], _PLACE[j], {i, j} == set(edge))
    for node, (x, y) in enumerate(_PLACE):
        drawing.add("circle", cx=x, cy=y, r=14, fill=PALE, stroke=INK)
        drawing.text(x, y, str(node))
    return drawing


def naive(edge: Edge) -> Drawing:
    """A variable and a factor for each node, with the loop that one edge makes."""
    alt = f"The naive factor graph. A loop of four links joins nodes {edge[0]} and {edge[1]}."
    drawing = Drawing(_HEIGHT, "the naive factor graph", alt)
    middle = (_PLACE - (0, 140)) * (1, 0.75) + (0, 140)
    variables, factors = middle + (0, 28), middle - (0, 28)
    links = [*EDGES, *((j, i) for i, j in EDGES), *((i, i) for i in range(len(_PLACE)))]
    for i, j in sorted(links, key=lambda link: set(link) <= set(edge)):
        _link(drawing, factors[i], variables[j], {i, j} <= set(edge))
    for node in range(len(_PLACE)):
        _variable(drawing, variables[node], f"x_{{{node}}}")
        _factor(drawing, factors[node], f"A_{{{node}}}")
    return drawing


def edge_dual(edge: Edge) -> Drawing:
    """A variable for each edge, with the message along `edge` and those that it is made from."""
    sender, receiver = edge
    alt = f"The edge-dual factor graph, a tree. An arrow runs from {sender} to {receiver}."
    drawing = Drawing(_HEIGHT, "the edge-dual factor graph", alt)
    for i, j in EDGES:
        _link(drawing, _PLACE[i], _PLACE[j], {i, j} == set(edge))
        _variable(drawing, (_PLACE[i] + _PLACE[j]) / 2, f"x_{{{i}}},x_{{{j}}}", width=48)
    for node, point in enumerate(_PLACE):
        _factor(drawing, point, f"A_{{{node}}}")
    for source in sources(edge):
        _arrow(drawing, _PLACE[source], _PLACE[sender], BLUE)
    _arrow(drawing, _PLACE[sender], _PLACE[receiver], RED)
    return drawing


def sources(edge: Edge) -> list[int]:
    """The sender's other neighbours."""
    return [i + j - edge[0] for i, j in EDGES if edge[0] in (i, j) and edge[1] not in (i, j)]


def normalisers(rows: pd.DataFrame) -> Axes:
    """log Z against an edge ``tilt``: columns ``enumerated``, ``divided`` and ``multiplied``."""
    ax = style.panel(r"multiplier $\lambda$ of the energy", r"$\log Z$", width=5)
    ax.plot(rows.tilt, rows.divided, **style.series(0, marker="", label="BP, dividing by $a$"))
    ax.plot(
        rows.tilt, rows.multiplied, **style.series(1, marker="", label="BP, multiplying by $a$")
    )
    ax.plot(rows.tilt, rows.enumerated, "o", color=INK, fillstyle="none", label="enumeration")
    style.legend(ax)
    return ax
