"""Sharpen: Polyak's steps on the tree mend the few bars that a good motion violates."""

from dataclasses import replace

from sparse_sg_kernels.bars import Ratios
from sparse_sg_kernels.graph import new_graph
from sparse_sg_kernels.piecewise import RUNNING
from sparse_sg_kernels.tree import new_tree

from sparse_sg.result import Floats
from sparse_sg.sparse.feasibility import PolyakSteps
from sparse_sg.sparse.setting import NO_BOX
from sparse_sg.truss.ground import Bars
from sparse_sg.truss.solver.budget import Budget
from sparse_sg.truss.solver.incumbent import Incumbent
from sparse_sg.truss.solver.task import Task, by_case, by_node, inner

_RELAXATION = 1.85
# The steps aim this far into the room that the goal leaves.
_AIM = 0.5
# Up to so many loaded nodes are held still, so that the steps cannot give work away.
_FEW_LOADS = 16
_BURST = 25_000
_ROUNDS = 30


def new_ratios(task: Task, bars: Bars, motion: Floats) -> Ratios:
    """Return the kernel state of the dual constraint of `bars`, at `motion`."""
    graph, tree = new_graph(bars, len(task.nodes)), new_tree(task.ratios(motion, bars), False)
    cases = len(motion)
    return Ratios(task.nodes, task.free, bars, graph, task.material, cases, by_node(motion), tree)


def widest_slope(task: Task) -> int:
    """Return the room that a bar's subgradient needs."""
    return 2 * task.loads.shape[0] * task.loads.shape[2] + 1


def sharpen(motion: Floats, goal: float, steps: float, best: Incumbent, budget: Budget) -> None:
    """Try to make `motion` prove the lower bound `goal`, in about so many steps.

    Most of its ratios must be at most 1. The work that it has to spare is the room
    in which the steps can finish.
    """
    task, candidates = best.finest.task, best.finest.candidates
    chains, loads = candidates.near, by_node(task.loads)
    goal *= 1 + 1e-12  # Rounding must not leave the bound a hair short.
    room = task.work(motion) / goal - 1
    if not room > 0:
        best.offer_motion(motion)
        return
    target, last_step = 1 + _AIM * room, budget.run.nit + steps
    # Where unlisted bars remain to be priced, they need some of the room.
    reserve = 0.0 if candidates.all_near else (1 - _AIM) * room / 2
    loaded = task.loads.any(axis=0)
    held = replace(task, free=task.free & ~loaded) if loaded.sum() <= _FEW_LOADS else task
    for _ in range(_ROUNDS):
        state = new_ratios(held, chains.bars, motion)
        descent, cause = PolyakSteps(state, NO_BOX, widest_slope(task)), RUNNING
        while budget.run.nit < last_step:
            enough = max(inner(loads, state.x) / goal - reserve, target + 0.05 * room)
            if descent.best_value <= enough and cause != RUNNING:
                break
            taken, cause = descent.take(budget.steps(_BURST), target, enough, _RELAXATION)
            budget.run.nit += taken
            motion = by_case(descent.best_point(), task.loads.shape)
            if candidates.all_near:
                best.offer_motion(motion, task.work(motion) / descent.best_value)
            best.report("sharpen")
            if taken == 0:
                break
        if candidates.all_near:
            return
        worst, offers = candidates.offer(motion, target, chains.bars)
        best.offer_motion(motion, task.work(motion) / worst)
        best.report("prove")
        if best.lower >= goal or budget.run.nit >= last_step or len(offers.bars) == 0:
            return
        chains = chains.plus(offers)
