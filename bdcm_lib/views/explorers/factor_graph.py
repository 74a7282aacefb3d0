"""From a graph to its two factor graphs."""

from .. import factor_graph
from ..factor_graph import EDGES, Edge
from .explorer import Explorer
from .frames import Control, Frame


def _draw(view: str, edge: Edge) -> Frame:
    i, j = edge
    if view == "original":
        text = (
            f"Nodes {i} and {j} are neighbours, so each enters the other's update. "
            "The graph is a tree: cutting this edge, or any other, splits it in two."
        )
        return Frame([factor_graph.original(edge)], text)
    if view == "naive":
        text = (
            f"The factors A_{{{i}}} and A_{{{j}}} both read the trajectories x_{{{i}}} and "
            f"x_{{{j}}}. That closes the thick loop of four links, and every edge makes one."
        )
        return Frame([factor_graph.original(edge), factor_graph.naive(edge)], text)
    incoming = " and ".join(f"{k} → {i}" for k in factor_graph.sources(edge))
    made_from = f"the messages {incoming} (dotted)" if incoming else f"nothing else: {i} is a leaf"
    text = (
        f"The pair x_{{{i}}}, x_{{{j}}} is now one variable, and the loop is gone. "
        f"The message {i} → {j} (solid arrow) is made from A_{{{i}}} and {made_from}."
    )
    return Frame([factor_graph.naive(edge), factor_graph.edge_dual(edge)], text)


def explore_factor_graph() -> Explorer:
    """Go from a tree to its naive and its edge-dual factor graph, following one edge.

    Examples
    --------
    >>> from bdcm_lib.views import explore_factor_graph
    >>> explore_factor_graph()
    Explorer: Factor graphs
    """
    edges = sorted([*EDGES, *((j, i) for i, j in EDGES)])
    return Explorer(
        "Factor graphs",
        _draw,
        view=Control("graph", ("original", "naive", "edge-dual"), "edge-dual"),
        edge=Control("edge", edges, (3, 4), name_of=lambda edge: f"{edge[0]} → {edge[1]}"),
    )
