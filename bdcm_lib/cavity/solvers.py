"""The backtracking and the forward cavity method on random regular graphs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.archive import FilePath
from .._support.checks import whole_number
from ..messages import Messages
from ..model.attractors import check_ensemble
from ..model.observables import Constraints, Observable
from ..model.rules import GeneralRule, Rule, as_rule
from ..model.trajectories import Ensemble
from ..solution import Solution
from .regular.layout import require_room
from .search.checkpoints import Checkpoint
from .search.mixing import Schedule
from .search.multipliers import fit_multipliers
from .search.problem import Problem, converge, find
from .search.rivals import largest

LARGEST_DEGREE = 2000
LONGEST_CYCLE = 50


def checked_ensemble(p: Any, c: Any, attractor: Any) -> Ensemble:
    """The ensemble that the user asked for."""
    ensemble = Ensemble(*check_ensemble(p, c, attractor))
    if ensemble.c > LONGEST_CYCLE:  # memory sets a lower limit, unless the attractor is frozen
        raise ValueError(f"c must be at most {LONGEST_CYCLE}, not {c}")
    return ensemble


def regular_rule(rule: Any) -> Rule | GeneralRule:
    """Check that a rule can run on a random regular graph."""
    if not isinstance(rule, GeneralRule):
        rule = as_rule(rule)
    if rule.degree is None:
        raise ValueError("a GeneralRule needs its degree here: GeneralRule(..., degree=3)")
    if not 2 <= rule.degree <= LARGEST_DEGREE:
        raise ValueError(
            f"the degree must lie in 2..{LARGEST_DEGREE}, and this rule is for d={rule.degree} "
            "(a code has d + 1 characters)"
        )
    return rule


def count_rule(rule: Any) -> Rule:
    """As `regular_rule`, where only a rule with a code will do."""
    regular_rule(checked := as_rule(rule))
    return checked


def _require_unordered(rule: Rule | GeneralRule, ensemble: Ensemble) -> None:
    if isinstance(rule, Rule):
        return
    require_room(rule, ensemble, "whole")
    table = rule.outcomes([1] * (rule.degree or 0))
    if any(not np.array_equal(table, table.swapaxes(1, k)) for k in range(2, table.ndim)):
        raise ValueError(
            "this rule depends on the order of the neighbours, so its edges do not share one "
            "message: use solve_graph, for instance on random_regular_graph(n, d)"
        )


def checked_init(init: Any, states: tuple[float, ...], on_graph: bool) -> Messages | None:
    """The messages in `init`, if it can serve as a start."""
    if not isinstance(init, Solution | Messages | None):
        raise TypeError(f"init must be a Solution or a ConvergenceError's state, not {init!r}")
    start = init._messages if isinstance(init, Solution) else init
    if start and start.states != states:
        raise ValueError(f"init is for the states {start.states}, and the rule has {states}")
    if start and start.on_graph and not on_graph:
        raise ValueError("init comes from solve_graph, so it has a message for every edge")
    return start


def solve(
    rule: Rule | GeneralRule | str,
    p: int,
    c: int = 1,
    attractor: str = "any",
    fix: Mapping[Observable, float] | None = None,
    tilt: Mapping[Observable, float] | None = None,
    init: Solution | Messages | None = None,
    *,
    checkpoint: FilePath | None = None,
) -> Solution:
    """Count the starts that reach an attractor within `p` steps, on a random regular graph.

    The equations can have several fixed points. Without `init`, the one reached from a uniform
    message is compared with those of the all-plus, all-minus, fixed-point and all-rattling
    attractors, and the largest count wins. For a rule with no single threshold, the result must
    also be at least that for p - 1; even so, such a rule may have a larger fixed point that is not
    found. With `init`, the solver stays on that branch.

    Parameters
    ----------
    rule : Rule, str or GeneralRule
        Its degree, from 2 to 2000, is the graph's.
    p, c : int
        Transients of at most `p` steps are counted, into cycles whose period divides `c`.
    attractor : {"any", "all_plus", "all_minus", "all_rattling"}
        A condition on the attractor. The last needs ``c=2``.
    fix : dict, optional
        Values at which to hold observables: ``"m_init"``, ``"m_attr"``, ``"energy"``, ``"rho"``,
        a function f(x) of a node's trajectory, or a function f(x, y) of an edge's two.
    tilt : dict, optional
        Multipliers λ: a trajectory is weighted by exp(-λ·n·ξ), with ξ the observable's mean.
    init : Solution, optional
        A warm start, which may be for another p, c or attractor.
    checkpoint : path, optional
        A file that keeps the latest iterate. The same call resumes from it.

    Returns
    -------
    Solution
        With entropy -inf if the ensemble is shown to be empty.

    Raises
    ------
    ConvergenceError
        If no fixed point is found. An unconverged value is never returned.
    TooLargeError
        At once, if the problem needs more memory than the machine has.

    Examples
    --------
    >>> sol = bd.solve("11+00", p=4)
    >>> round(sol.entropy, 4), round(sol.energy, 4)
    (0.6879, -0.5411)
    >>> sol = bd.solve("00+11", p=2, attractor="all_plus", fix={"m_init": 0.3})
    >>> round(sol.entropy, 4)
    0.5188
    """
    rule, ensemble = regular_rule(rule), checked_ensemble(p, c, attractor)
    states = tuple(rule.states)
    problem = Problem(rule, ensemble, Constraints.checked(fix, tilt, states))
    checked_init(init, states, on_graph=False)
    _require_unordered(rule, ensemble)
    label = rule.code if isinstance(rule, Rule) else f"{rule.degree} neighbours in {states}"
    store = Checkpoint(checkpoint, ensemble, problem.constraints, rule=label)
    found = find(problem, store.resume() or init, store.watch)
    store.keep(found._messages)
    return found if init is not None else largest(problem, found)


def forward(rule: Rule | GeneralRule | str, steps: int, m_init: float = 0.0) -> Solution:
    """Follow a random start for `steps` steps: the ordinary dynamical cavity method.

    Parameters
    ----------
    rule : Rule, str or GeneralRule
        Its degree is the graph's.
    steps : int
        How many updates to follow.
    m_init : float
        The mean of the independent initial states.

    Returns
    -------
    Solution
        Its `energies` and `magnetizations` are for t = 0..steps, and its entropy is H(m_init).
        There is no attractor, so `m_attr` and `rho` are NaN.

    Examples
    --------
    >>> bd.forward("11+00", steps=2).energies[1:].round(5).tolist()
    [-0.28125, -0.4239]
    """
    rule, ensemble = regular_rule(rule), Ensemble(whole_number("steps", steps), closed=False)
    states = np.array(rule.states, dtype=float)
    wanted = Constraints.checked({"m_init": m_init}, None, tuple(rule.states)).fix["m_init"]
    _require_unordered(rule, ensemble)
    bias, _ = fit_multipliers([(np.zeros((1, len(states))), states[:, None])], np.array([wanted]))
    problem = Problem(rule, ensemble, Constraints({}, {"m_init": float(bias[0])}))
    # Each plain update makes one more time exact, and two more confirm it.
    return converge(problem, schedule=Schedule(history=0, mix_below=0, limit=ensemble.length + 2))
