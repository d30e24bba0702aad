"""`solve`: from a problem to a design, with its proof made again from the final arrays."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sparse_sg import _checks
from sparse_sg._archive import PathLike
from sparse_sg._checkpoint import Checkpoint
from sparse_sg._memory import check_fits
from sparse_sg._threads import team
from sparse_sg.budget import Budget, Mechanism, Stalled
from sparse_sg.driver import Callback, CutShort, Run
from sparse_sg.l1.balance import NEARLY_A_MECHANISM
from sparse_sg.result import CUT_SHORT, Floats, Status
from sparse_sg.truss.design import Design, stated_by
from sparse_sg.truss.formulations.scaled import ScaledProblem, TooHeavy
from sparse_sg.truss.model.ground import norms, pair_rule
from sparse_sg.truss.model.ignored import ignored_by_layout
from sparse_sg.truss.model.outlines import outline_of
from sparse_sg.truss.model.problem import Problem, without_service
from sparse_sg.truss.multilevel.candidates import worst_ratio
from sparse_sg.truss.multilevel.levels import Levels
from sparse_sg.truss.settings import SETTINGS
from sparse_sg.truss.solvers.case_adding import add_cases
from sparse_sg.truss.solvers.driver import Driver
from sparse_sg.truss.solvers.equilibrium import BALANCED, Truss, imbalance
from sparse_sg.truss.solvers.incumbent import Incumbent
from sparse_sg.truss.solvers.members import members_of
from sparse_sg.truss.tolerances import NEGLIGIBLE

METHODS = ("auto", "mirror-descent", "nesterov")

_BYTES_PER_BAR, _BYTES_PER_BAR_AND_CASE = 120, 80
_NODES_NAMED = 8


def solve(
    problem: Problem,
    gap: float = 1e-2,
    method: str = "auto",
    time_limit: float | None = None,
    *,
    max_steps: int | None = None,
    memory_limit: float | None = None,
    callback: Callback | None = None,
    checkpoint: PathLike | None = None,
    coarse_models: bool = True,
) -> Design:
    """Find the lightest truss, and prove how near to it the answer is.

    Parameters
    ----------
    problem : Problem
    gap : float
        The solve ends when ``1 - lower_bound / objective`` is at most this.
    method : {"auto", "mirror-descent", "nesterov"}
        "auto" takes the interior point method or PDHG, whichever should be faster. The others use
        that switching scheme alone. They take every problem, and suit gaps down to about 0.5%.
    time_limit : float, optional
        In seconds. A limit or Ctrl-C gives the best design so far.
    max_steps : int, optional
    memory_limit : float, optional
        The bytes that a Cholesky factor may take, by default 40% of the machine's. Beyond it the
        solve goes on, more slowly, in memory proportional to the bars.
    callback : callable, optional
        Gets a `Progress` after each stage, and ends the solve by returning True.
    checkpoint : path, optional
        A file that the solve keeps current, and resumes from if it exists.
    coarse_models : bool
        Whether to begin on a model with fewer joints, where that should save time.

    Returns
    -------
    Design

    Raises
    ------
    MemoryError
        At once, with the estimate, if the problem is too large for the machine.

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.grid(size=(1.5, 1), cells=(12, 8), reach=None)
    >>> pins = [truss.Pin((0, 0)), truss.Pin((0, 1))]
    >>> design = solve(truss.Problem(ground, pins, [truss.PointLoad((1.5, 0.5), (0, -1))]), 1e-6)
    >>> str(design.status), round(design.volume, 4)
    ('optimal', 4.5436)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a truss.Problem, not {type(problem).__name__}")
    if not 0 < _checks.number("gap", gap) < 1:
        raise ValueError(f"gap must be above 0 and below 1, as 0.01 is for 1%, not {gap}")
    _checks.choice("method", method, METHODS)
    if memory_limit is not None:
        memory_limit = _checks.non_negative("memory_limit", memory_limit, finite=False)
    problem = without_service(problem)
    _check_size(problem)
    with Run(max_steps, time_limit, callback) as run, team():
        saved = Checkpoint(checkpoint, lambda: _defining_data(problem))
        budget = Budget(run, memory_limit)
        design = _Solve(problem, float(gap), method, bool(coarse_models), budget, saved).design()
        if (status := run.verdict(design.status)) != design.status:
            design = replace(design, status=status, message=CUT_SHORT[status])
    warnings = design.warnings + ignored_by_layout(problem, design.stresses)
    return replace(design, warnings=warnings, outline=outline_of(problem.space))


class _Solve:
    """One solve, from the user's units to the solver's and back."""

    def __init__(
        self,
        problem: Problem,
        gap: float,
        method: str,
        coarse: bool,
        budget: Budget,
        checkpoint: Checkpoint,
    ) -> None:
        self._problem, self._gap, self._method, self._budget = problem, gap, method, budget
        self._scaled, self._units = ScaledProblem.of(problem.ground.nodes, problem)
        self._levels = Levels(problem.ground, self._scaled, budget, coarse)
        self._best = Incumbent(self._levels.finest, budget, self._units.volume, checkpoint)

    def design(self) -> Design:
        try:
            if self._scaled.loads.any():
                self._best.resume()
                self._improve(self._gap * (1 - 1e-6))  # Rounding must not undo the proof.
        except Mechanism as mechanism:
            if self._refutes(mechanism):
                return self._infeasible(mechanism)
            return self._proven(Status.stalled, NEARLY_A_MECHANISM)
        except CutShort as stop:
            return self._proven(stop.status, CUT_SHORT[stop.status])
        except Stalled as stop:
            return self._proven(Status.stalled, str(stop))
        # The solver believes the gap proven. If the final check does not agree, rounding is why.
        return self._proven(Status.stalled, "Rounding errors spoil the proof of so small a gap.")

    def _improve(self, gap: float) -> None:
        with suppress(Mechanism, Stalled):  # Only a solve of all cases may end the search.
            add_cases(self._method, self._levels, self._best, gap, self._budget)
        Driver(self._method, self._levels, self._best, self._budget).run(gap)

    def _proven(self, status: Status, message: str) -> Design:
        """Return the best design: `optimal` if its own arrays prove that, and else as told."""
        scaled, best = self._scaled, self._best
        best.save(final=True)
        bars, forces, areas = best.members()
        used = _carrying(scaled, forces) if areas is None else np.atleast_2d(areas).any(axis=0)
        areas = None if areas is None else areas[..., used]
        truss = best.truss_of(bars[used], forces[:, used], areas)
        carries = imbalance(scaled, truss) <= 2 * BALANCED
        if not carries:
            truss = best.truss_of(bars[:0], forces[:, :0], None)
        if (recomputed := best.recomputed_lower()) is None:
            status = self._budget.run.stop_reason() or status
            message = CUT_SHORT[status]
        lower = best.lower if recomputed is None else recomputed
        if carries and lower > truss.objective:
            lower = _uncrossed(scaled, truss, best.displacements, lower)
        design = self._design(status, message, truss, carries, lower, best.displacements)
        if recomputed is not None and design.gap <= self._gap:
            message = f"The design is within {design.gap:.3g} of the lightest."
            if len(design.bars) == 0 and self._problem.loads.any():
                message = "The loads go straight into the supports, so no member is needed."
            return replace(design, status=Status.optimal, message=message)
        return design

    def _refutes(self, cause: Mechanism) -> bool:
        """Tell if the loads do work on its displacements, and no candidate can absorb that."""
        scaled, displacements = (
            self._scaled,
            cause.displacements / np.abs(cause.displacements).max(),
        )
        budget = Budget(Run())  # A stop must not cut the proof short.
        finest = Levels(self._problem.ground, scaled, budget, coarse=False).finest
        work, worst = (
            scaled.dual_objective(displacements),
            worst_ratio(finest.candidates, displacements),
        )
        most = work / scaled.heaviest if scaled.has_weight else 0.0
        return work > 0 and worst <= max(most, scaled.noise_ratio)

    def _infeasible(self, cause: Mechanism) -> Design:
        sizes = np.max([norms(case) for case in cause.displacements], axis=0)
        moving = np.flatnonzero(sizes > 1e-6 * sizes.max())
        names = ", ".join(map(self._problem.names.node, moving[:_NODES_NAMED]))
        if len(moving) > _NODES_NAMED:
            names += f" and {len(moving) - _NODES_NAMED:,} more"
        nodes = f"nodes {names}" if len(moving) > 1 else f"node {names}"
        message = f"No truss can carry the loads: they move {nodes} without straining any bar."
        if sign := self._scaled.only_sign:
            lacking, verb = (
                ("compression", "lengthening") if sign > 0 else ("tension", "shortening")
            )
            message = (
                f"No truss can carry the loads, since no material takes {lacking}: they move "
                f"{nodes} without {verb} any bar."
            )
        if isinstance(cause, TooHeavy):
            message = (
                "No truss can carry the loads and its own weight, short of weighing millions of "
                "times the loads: the span is too long for this material, or there is a mechanism."
            )
        empty = self._best.truss_of(
            np.empty((0, 2), np.int32), np.empty((len(cause.displacements), 0)), None
        )
        displacements = cause.displacements / (self._units.displacement * sizes.max())
        design = self._design(Status.infeasible, message, empty, False, math.inf, displacements)
        return replace(design, moving_nodes=moving)

    def _design(
        self,
        status: Status,
        message: str,
        truss: Truss,
        carries_loads: bool,
        lower: float,
        displacements: Floats,
    ) -> Design:
        problem, run, units = self._problem, self._budget.run, self._units
        return Design(
            status=status,
            message=message,
            **members_of(truss, units),
            carries_loads=carries_loads,
            lower_bound=lower * units.volume,
            virtual_displacements=displacements * units.displacement,
            nodes=problem.ground.nodes,
            fixed=problem.fixed,
            loads=problem.loads,
            **stated_by(problem),
            warnings=problem.warnings,
            candidates=problem.ground.bar_count,
            method=self._method,
            nit=run.nit,
            seconds=run.seconds,
            history=np.array(self._best.history).reshape(-1, 3),
            levels=tuple(self._best.solved),
        )


def _uncrossed(problem: ScaledProblem, truss: Truss, displacements: Floats, lower: float) -> float:
    """Return a bound as far below the objective as `lower` is above it, so that the gap shows that.

    They may cross only by the work of the little load that the truss leaves unbalanced.
    """
    left = problem.loads_on(truss.geometry, truss.areas) - truss.geometry.resultants(truss.forces)
    works = np.abs(problem.works(displacements)).sum()
    excused = 2 * problem.law.degree * np.abs(left * displacements).sum() / works + NEGLIGIBLE
    if lower > (1 + excused) * truss.objective:
        raise RuntimeError(
            f"The lower bound is above the objective by {lower / truss.objective - 1:.3g} of it, "
            "so one of them is wrong. Please report this problem."
        )
    return 2 * truss.objective - lower


def _carrying(problem: ScaledProblem, forces: Floats) -> np.ndarray:
    """Mark the members that cannot be dropped unseen."""
    sizes = np.abs(problem.loads).sum(axis=(1, 2))
    least = 0.1 * BALANCED * sizes[sizes > 0].min(initial=np.inf) / max(forces.shape[1], 1)
    return (np.abs(forces) > least).any(axis=0)


def _check_size(problem: Problem) -> None:
    ground, cases = problem.ground, len(problem.loads)
    bars = ground.bar_count
    if pair_rule(ground) is not None:
        bars = min(bars, SETTINGS.near_per_axis * ground.nodes.size)
    needed = (
        bars * (len(problem.materials) or 1) * (_BYTES_PER_BAR + _BYTES_PER_BAR_AND_CASE * cases)
    )
    check_fits(f"a solve with {bars:,} stored bars and {cases} load cases", needed)


def _defining_data(problem: Problem) -> list[ArrayLike]:
    ground = problem.ground
    limits = [problem.tension, problem.compression, problem.joint_cost]
    rule = pair_rule(ground)
    bars = [ground.bars] if rule is None else [rule.steps is None, *rule.walls]
    # What a problem does not use is left out, so that older checkpoints keep their fingerprint.
    extras: list[ArrayLike] = [
        x for x in (problem.self_weight, problem.compliance) if x is not None
    ]
    extras += [problem.modulus or 0.0] * (problem.compliance is not None)
    extras += list(problem.inclined) * (len(problem.inclined.nodes) > 0)
    extras += [[m.tension, m.compression, m.self_weight or 0.0, m.cost] for m in problem.materials]
    return [ground.nodes, problem.fixed, problem.loads, limits, *bars, *extras]
