"""The default method: Shape a small model, Lift it, Sharpen, Prove, and refine if need be."""

import contextlib
import logging
import math

from sparse_sg.truss.solver.budget import Budget, Mechanism, Stalled
from sparse_sg.truss.solver.equilibrium import mend
from sparse_sg.truss.solver.incumbent import Incumbent
from sparse_sg.truss.solver.levels import Level, Levels
from sparse_sg.truss.solver.primal_dual import run_primal_dual
from sparse_sg.truss.solver.shaping import Iterate, Shaper, TooLarge, seed
from sparse_sg.truss.solver.sharpening import sharpen

logger = logging.getLogger("sparse_sg")

P = dict(joints={2: 1500, 3: 2000}, share=0.15, steps=1.0, order=1.0)


def run_pipeline(levels: Levels, gap: float, best: Incumbent, budget: Budget) -> None:
    """Improve `best` until it proves `gap`."""
    count, dim = levels.finest.task.nodes.shape
    stride, most = (count / P['joints'][dim] * (gap/1e-2)**(dim/2)) ** (1 / dim), count
    try:
        while stride > 1.7 and (level := levels.coarse(stride, most)) and level.coarsening:
            stride = level.coarsening.stride
            with contextlib.suppress(Mechanism, Stalled):
                _solve_coarse(level, gap, best, budget)
            logger.debug("stride %d, %d joints: gap %.3g", stride, len(level.task.nodes), best.gap)
            if best.gap <= gap:
                return
            stride, most = stride / 1.6, stride - 1
        _solve_finest(levels.finest, gap, best, budget)
    except TooLarge:
        run_primal_dual(gap, best, budget)


def _solve_coarse(level: Level, gap: float, best: Incumbent, budget: Budget) -> None:
    shaper = _start(level, best, budget)
    upper, iterate = math.inf, shaper.latest
    while 1 - iterate.lower / upper > P['share'] * gap:
        iterate = shaper.step()
        upper = min(upper, iterate.upper)
        _offer_truss(level, iterate, iterate.upper < (1 + gap) * iterate.lower, best, budget)
        best.report("shape")
    motion = level.lift(iterate.motion * (iterate.lower / iterate.work))
    sharpen(motion, _goal(gap, best), P['steps'] * len(best.finest.candidates.near.bars), best, budget)


def _solve_finest(level: Level, gap: float, best: Incumbent, budget: Budget) -> None:
    shaper = _start(level, best, budget)
    while best.gap > gap:
        iterate = shaper.step()
        best.offer_motion(iterate.motion, iterate.lower)
        _offer_truss(level, iterate, 1 - best.lower / iterate.upper <= gap, best, budget)
        best.report("shape")


def _start(level: Level, best: Incumbent, budget: Budget) -> Shaper:
    shaper = Shaper(level.task, level.candidates, seed(level.task, level.candidates), budget)
    _offer_truss(level, shaper.latest, False, best, budget)
    best.report("shape")
    return shaper


def _offer_truss(
    level: Level, iterate: Iterate, worth_mending: bool, best: Incumbent, budget: Budget
) -> None:
    chains, frame, forces = iterate[:3]
    if iterate.upper >= best.upper or best.offer_truss(level, chains, frame, forces):
        return
    if worth_mending:
        best.offer_truss(level, chains, frame, mend(frame, level.task, forces, 1e-7, budget))


def _goal(gap: float, best: Incumbent) -> float:
    return (1 - gap * (1 - 1e-6)) * best.upper
