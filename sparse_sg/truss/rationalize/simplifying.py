"""`simplify` and `trade_off`: trusses of few members, with joints of their own."""

import warnings
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from sparse_sg import _checks
from sparse_sg.driver import Callback, Run
from sparse_sg.result import Status
from sparse_sg.truss.assigning import Tables
from sparse_sg.truss.design import Design
from sparse_sg.truss.limits import Limits, Slenderness
from sparse_sg.truss.members import IMPERFECTION
from sparse_sg.truss.model.names import ModelWarning
from sparse_sg.truss.model.problem import Problem
from sparse_sg.truss.rationalize.request import checked_request
from sparse_sg.truss.rationalize.rules import Rules
from sparse_sg.truss.rationalize.study import Study
from sparse_sg.truss.rationalize.tradeoff import TradeOff

# The defaults of `extra`, and of a trade-off's `members`.
EXTRA, MEMBERS = 0.02, 30


def simplify(
    problem: Problem,
    members: int | None = None,
    extra: float = EXTRA,
    tube: float | None = None,
    *,
    sections: Tables | None = None,
    deflection: ArrayLike | None = None,
    curve: str | None = None,
    slenderness: Slenderness | None = None,
    imperfection: float | None = IMPERFECTION,
    partial_factor: float | None = None,
    min_buckling_factor: float | None = None,
    min_angle: float | None = None,
    max_length: float | None = None,
    max_sections: int | None = None,
    keep: Iterable[Any] | None = None,
    symmetric: bool = True,
    layout: Design | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Design:
    """Find a light truss of few members, choosing its topology and moving its joints.

    Loads and point supports stay where they are. A joint may slide along a held line or face.
    Joints and members stay in the grid's domain, or for other nodes in their convex hull. If the
    problem has materials, each member takes one, for the least total of cost times volume.

    With `tube` or `sections` the truss stands, as `analyze` defines that, and in 3D no two members
    touch but at a joint. Without them it is a plastic design, and may be a mechanism.

    Parameters
    ----------
    problem : Problem
    members : int, optional
        The most members. As a rule, a larger number gives no heavier truss.
    extra : float
        Without `members`, the truss has the fewest that come within this fraction of the fine
        layout's volume. If none does, as is usual in sections, the lightest found is the reference.
    tube : float, optional
        Makes every member a tube with this outer diameter over wall thickness, 2 being a solid rod.
        The problem needs a modulus.
    sections : path or Catalogue or dict, optional
        In place of `tube`, a CSV table from which each member takes its section. Its columns are
        name, and either area and inertia, or diameter and thickness, in the problem's units. It may
        also be a `catalogue`, or a dict with either for each of the problem's materials.
    deflection, curve, slenderness, imperfection, partial_factor, min_buckling_factor : optional
        For a truss in sections, as in `analyze`. A tie is held to twice `slenderness` unless that
        is a pair. If `deflection` differs between nodes, a new joint takes the loosest limit along
        each axis.
    min_angle : float, optional
        The least angle between two members at a joint, in degrees.
    max_length : float, optional
        The longest that a member may be.
    max_sections : int, optional
        The most different sections, or without sections the most different areas. The same section
        in two materials counts twice.
    keep : list, optional
        Members that the truss must have: each a `Segment`, or a pair of points, of node numbers or
        of node names. They are sized as the others are, and count among `members`. One that passes
        through a load or the end of another is cut there.
    symmetric : bool
        Whether a truss in sections keeps the problem's mirror planes at right angles to the axes.
        If no such truss with so few members stands, another is returned, and the message says so.
    layout : Design, optional
        What `solve` returned for this problem, to save solving it again.
    time_limit : float, optional
        In seconds. A limit or Ctrl-C gives the best truss so far.
    callback : callable, optional
        Gets a `Progress` many times a second, and ends the search by returning True.

    Returns
    -------
    Design
        Its `nodes` are its own joints, and its status is ``simplified``, never ``optimal``: its
        `lower_bound` is the ground structure's, which moved joints may beat. An infeasible problem
        gives what `solve` gives. If no truss in sections was found that stands, the status is
        ``unstable``, and a `ModelWarning` says what fails and what to try.

    Raises
    ------
    ValueError
        If no truss with so few members was found. The message has the fewest that was. Also if
        the sections are too small for every truss found, or if none keeps `min_angle`,
        `max_length`, `max_sections` or `keep`. The message names the rule.

    Notes
    -----
    - A loaded node stays a joint. A line load keeps all of its nodes, unless it has a `spacing`.
    - A support at a point, or in a row of a table, stays at its place or goes unused. One on a
      `Segment`, `Box`, `Sphere` or `Cylinder` holds any joint in the convex hull of its nodes.
    - In a `fixed` array or on a shapely geometry, three or more held neighbours on a line or a
      convex face hold any joint between them. The message says when a truss relies on that. Other
      held nodes are point supports.
    - Joints and members may touch the boundary. Without sections, a mesh may give a heavier truss
      than the same shape made of voids.
    - A list of bars does not limit the members, so state a hole with a grid's `voids`.

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.grid(size=(1.5, 1), cells=(12, 8), reach=None)
    >>> pins = [truss.Pin((0, 0)), truss.Pin((0, 1))]
    >>> design = simplify(truss.Problem(ground, pins, [truss.PointLoad((1.5, 0.5), (0, -1))]), 8)
    >>> str(design.status), len(design.bars), round(design.volume, 3)
    ('simplified', 8, 4.566)
    """
    if members is not None:
        members = _checks.count("members", members, least=1)
    extra = _checks.non_negative("extra", extra)
    limits = Limits(
        curve, deflection, slenderness, imperfection, partial_factor, min_buckling_factor
    )
    rules = Rules(min_angle, max_length, max_sections, keep)
    request = checked_request(problem, tube, sections, limits, symmetric, rules)
    with Run(None, time_limit, callback) as run:
        design = Study(problem, request, layout, run).chosen(members, extra)
    _warn_if_unstable(design)
    return design


def trade_off(
    problem: Problem,
    members: int = MEMBERS,
    tube: float | None = None,
    *,
    sections: Tables | None = None,
    deflection: ArrayLike | None = None,
    curve: str | None = None,
    slenderness: Slenderness | None = None,
    imperfection: float | None = IMPERFECTION,
    partial_factor: float | None = None,
    min_buckling_factor: float | None = None,
    min_angle: float | None = None,
    max_length: float | None = None,
    max_sections: int | None = None,
    keep: Iterable[Any] | None = None,
    symmetric: bool = True,
    layout: Design | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> TradeOff:
    """Find the lightest truss for each number of members up to `members`, in one search.

    The arguments are those of `simplify`, and each truss is at least as light as it would return.

    Returns
    -------
    TradeOff

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.grid(size=(1.5, 1), cells=(12, 8), reach=None)
    >>> pins = [truss.Pin((0, 0)), truss.Pin((0, 1))]
    >>> found = trade_off(truss.Problem(ground, pins, [truss.PointLoad((1.5, 0.5), (0, -1))]), 8)
    >>> [round(design.volume, 3) for design in (found.designs[0], found.designs[-1])]
    [5.0, 4.566]
    """
    members = _checks.count("members", members, least=1)
    limits = Limits(
        curve, deflection, slenderness, imperfection, partial_factor, min_buckling_factor
    )
    rules = Rules(min_angle, max_length, max_sections, keep)
    request = checked_request(problem, tube, sections, limits, symmetric, rules)
    with Run(None, time_limit, callback) as run:
        found = Study(problem, request, layout, run).trade_off(members)
    for design in found.designs:
        _warn_if_unstable(design)
    return found


def _warn_if_unstable(design: Design) -> None:
    if design.status == Status.unstable:
        warnings.warn(design.warnings[-1], ModelWarning, stacklevel=3)
