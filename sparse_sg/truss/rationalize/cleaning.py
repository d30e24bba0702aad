"""From a proven design to one without hairline members, by reweighted l1 minimization.

The layout problem is solved again on the design's own members, with each hairline's cost divided by
its force. That approximates a price on their number, and so drives most of them to zero.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from sparse_sg import _checks
from sparse_sg.budget import Budget
from sparse_sg.driver import CutShort, Run
from sparse_sg.result import Floats, Status
from sparse_sg.truss.design import Design
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.stiffness import Stiffness
from sparse_sg.truss.model.ground import norms
from sparse_sg.truss.rationalize.settings import SETTINGS
from sparse_sg.truss.solvers.equilibrium import (
    BALANCED,
    Truss,
    imbalance,
    prune,
    rebalanced,
    sized,
)
from sparse_sg.truss.solvers.member_adding import INTERIOR_METHODS
from sparse_sg.truss.solvers.members import members_of, truss_of
from sparse_sg.truss.tolerances import NEGLIGIBLE, ROUNDING, TINY


def clean(design: Design, threshold: float = 1e-3, time_limit: float | None = None) -> Design:
    """Drop a design's hairline members, restore equilibrium, and join its straight chains.

    The forces are found again with hairlines priced the higher the thinner they are, so that one
    stays only where the loads need it. The result always carries the loads.

    Parameters
    ----------
    design : Design
    threshold : float
        A hairline carries less than this fraction of the largest force, in every load case. They
        go in stages, so a higher threshold never leaves more members. It is rounded up to
        a stage's: 1e-4, or from 1e-3 on 1, 2 or 5 times a power of ten.
    time_limit : float, optional
        In seconds. A limit or Ctrl-C gives the last finished stage, and the message says so.
        After Ctrl-C or SIGTERM the status is ``interrupted``.

    Returns
    -------
    Design
        Its `message` states the volume that cleaning cost. A joined member need not be one of the
        candidate bars, and the lower bound covers both kinds. If the gap has widened, the status
        ``optimal`` becomes ``cleaned``.

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.grid(size=(4, 2), cells=(4, 2))
    >>> tie = truss.Problem(ground, [truss.Pin((0, 1))], [truss.PointLoad((4, 1), (1, 0))])
    >>> clean(truss.solve(tie)).lengths.tolist()
    [4.0]
    """
    if not isinstance(design, Design):
        raise TypeError(f"design must be a truss.Design, not {type(design).__name__}")
    if not 0 <= _checks.number("threshold", threshold) < 1:
        raise ValueError(f"threshold must be from 0 to under 1, not {threshold}")
    if not design.carries_loads:
        raise ValueError(f"there is no truss to clean. {design.message}")
    if len(design.bars) == 0 or design.has_own_joints or design.is_analyzed:
        return design

    problem, units = ScaledProblem.of(design.nodes, design)
    whole, stop = truss_of(design, problem, units), None
    truss = _joined(problem, whole)
    with Run(time_limit=time_limit) as run:
        budget = Budget(run)
        budget.has_design = True
        try:
            for thinned in _stages(problem, whole, threshold, budget):
                truss = min(_joined(problem, thinned), truss, key=lambda each: len(each.costs))
        except CutShort as cut:
            stop = cut.status

    result, bars = replace(design, **members_of(truss, units)), truss.geometry.bars
    # A joined member saves joints, so it may beat every candidate. The bound must cover it too.
    displacements = design.virtual_displacements
    worst = float(problem.ratios(displacements / units.displacement, bars).max(initial=1.0))
    lower = min(design.lower_bound / worst, result.objective)
    displacements = displacements / worst ** (1 / problem.law.degree)
    result = replace(result, lower_bound=lower, virtual_displacements=displacements)
    widened = design.status == Status.optimal and result.gap > design.gap + NEGLIGIBLE
    message = _report(design, result, int((_fractions(truss.forces) < threshold).sum()), stop)
    status = Status.cleaned if widened else design.status
    # A host that cleans in a loop learns of a signal from the status alone.
    return replace(result, status=stop if stop == Status.interrupted else status, message=message)


def _fractions(forces: Floats) -> Floats:
    sizes = np.abs(forces)
    return (sizes / np.maximum(sizes.max(axis=1, keepdims=True), TINY)).max(axis=0)


def _stages(problem: ScaledProblem, whole: Truss, last: float, budget: Budget) -> Iterator[Truss]:
    """Yield thinned trusses. Those of a lower threshold are the first of a higher one's."""
    for previous, threshold in pairwise(SETTINGS.thresholds):
        truss = whole  # A member that an earlier stage dropped may take over from a hairline.
        for _ in range(SETTINGS.cleaning_rounds if previous < last else 0):
            fractions = _fractions(truss.forces)
            if fractions.min() >= threshold:
                break
            penalties = np.minimum(2 * threshold / fractions.clip(TINY), SETTINGS.most_penalty)
            penalties[fractions >= threshold] = 1
            truss = _solved_again(problem, truss, penalties, budget)
            yield truss


def _solved_again(problem: ScaledProblem, truss: Truss, penalties: Floats, budget: Budget) -> Truss:
    """Return the cheapest truss on these members, or the same one if that cannot be found."""
    lighter = start = truss._replace(costs=truss.costs * penalties)
    stiffness = Stiffness(problem.with_parallel_bars(truss.geometry), len(truss.forces), budget)
    path = INTERIOR_METHODS[type(problem.law)](problem, start)
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(SETTINGS.cleaning_steps if stiffness.factor.fits else 0):
            budget.check()
            trial = path.step(start.costs, stiffness)
            if not np.isfinite(trial.objective):
                break
            lighter = min(lighter, trial, key=lambda each: each.objective)
            if path.point.complementarity < NEGLIGIBLE * trial.objective:
                break
    _, (geometry, _, forces, areas) = prune(problem, lighter, budget, allowance=1e-4)
    lighter = sized(problem, geometry, problem.costs(geometry), forces, areas)
    lighter = rebalanced(problem, lighter, ROUNDING, budget)
    return lighter if imbalance(problem, lighter) <= BALANCED else truss


def _joined(problem: ScaledProblem, truss: Truss) -> Truss:
    """Remove each free, unloaded node at which just two members meet, in a straight line."""
    geometry, places = truss.geometry, problem.nodes
    starts, incident = geometry.graph
    loaded = problem.loads_on(geometry, truss.areas).any(axis=(0, 2))
    nodes = np.flatnonzero((np.diff(starts) == 2) & problem.supports.free.all(axis=1) & ~loaded)
    (first, before), (second, after) = incident[starts[nodes]].T, incident[starts[nodes] + 1].T
    inward = (places[nodes] - places[before]) / geometry.lengths[first, np.newaxis]
    outward = (places[after] - places[nodes]) / geometry.lengths[second, np.newaxis]
    straight = norms(inward - outward) < NEGLIGIBLE

    count = len(geometry.bars)
    pairs = sp.coo_array(
        (np.ones(straight.sum()), (first[straight], second[straight])), [count] * 2
    )
    _, chain = csgraph.connected_components(pairs, directed=False)
    is_end = ~np.isin(geometry.bars.ravel(), nodes[straight])
    order = np.argsort(np.repeat(chain, 2)[is_end], kind="stable")
    geometry = problem.geometry(geometry.bars.ravel()[is_end][order].reshape(-1, 2))
    forces, areas = (
        np.apply_along_axis(lambda row: np.bincount(chain, row) / np.bincount(chain), -1, values)
        for values in (truss.forces, truss.areas)
    )
    joined = sized(problem, geometry, problem.costs(geometry), forces, areas)
    return joined if straight.any() and imbalance(problem, joined) <= BALANCED else truss


def _report(before: Design, after: Design, hairlines: int, stop: Status | None) -> str:
    change = after.volume - before.volume
    message = (
        f"Cleaning left {len(after.bars):,} of {len(before.bars):,} members, and changed the "
        f"volume by {change:+.3g} ({change / before.volume:+.3%})."
    )
    if stop is not None:
        cause = "was interrupted" if stop == Status.interrupted else "ran out of time"
        return f"{message} It {cause}, with {hairlines:,} thin members left."
    return message + f" {hairlines:,} thin members stay to carry the loads." * (hairlines > 0)
