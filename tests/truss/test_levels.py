"""Coarse levels: what they prove, and how they pass loads and displacements to the finest."""

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.budget import Budget
from sparse_sg.driver import Run
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.multilevel.levels import Levels
from tests.truss.models import (
    WALL,
    bracket,
    bridge,
    fitted_roof,
    heavy,
    rounded,
    shuffled,
    stray,
    two_cases,
    weighed_down,
)
from tests.truss.reference import assert_true_bounds, cantilever


@pytest.mark.parametrize("build", [shuffled, stray, fitted_roof, bracket, bridge, two_cases])
def test_a_coarse_level_and_a_repair_prove_the_gap(build, coarse_levels):
    problem = build()
    assert_true_bounds(problem, truss.solve(problem, 3e-2), 3e-2)
    assert all(level.coarsening for level in coarse_levels)


@pytest.mark.parametrize("build", [rounded, weighed_down, heavy])
def test_a_level_whose_trusses_would_not_balance_is_only_a_start(build, coarse_levels):
    problem = build()
    assert_true_bounds(problem, truss.solve(problem, 2e-2), 2e-2)
    assert (coarse_levels[0].is_exact, coarse_levels[-1].coarsening) == (False, None)


def test_the_truss_for_a_million_bars_comes_from_a_coarse_model():
    problem = cantilever((360, 180), reach=3)
    design = truss.solve(problem)
    assert_true_bounds(problem, design, 1e-2)
    assert len(design.bars) < len(problem.ground.bars) / 5


def test_a_design_lists_its_levels_and_a_saved_one_keeps_them(coarse_levels, tmp_path):
    problem = heavy()
    design = truss.solve(problem, 2e-2)
    coarse, finest = design.levels
    assert (coarse.lower_bound, coarse.objective, coarse.nodes < 3000) == (0, np.inf, True)
    assert finest[:3] == (91 * 61, problem.ground.bar_count, "PDHG")
    assert finest[4:6] == pytest.approx((design.lower_bound, design.objective))
    assert coarse.steps + finest.steps == design.nit
    design.save(tmp_path / "design.npz")
    assert truss.load(tmp_path / "design.npz").levels == design.levels


@pytest.mark.parametrize("overlapping", [False, True])
def test_the_bound_covers_every_pair_though_none_is_stored(overlapping, coarse_levels):
    ground = truss.grid((2, 1), (50, 24), None, overlapping=overlapping)
    problem = truss.Problem(ground, WALL, [truss.PointLoad((2, 0.5), (0, -1))])
    assert_true_bounds(problem, truss.solve(problem, 4e-2), 4e-2)


def test_a_coarse_model_cut_short_still_gives_a_bound(coarse_levels):
    problem = cantilever((90, 60), reach=2)
    design = truss.solve(problem, callback=lambda now: now.nit > 3)
    assert_true_bounds(problem, design)
    assert (design.status, design.lower_bound > 0) == ("interrupted", True)


def test_a_scheme_that_stops_on_a_coarse_model_keeps_its_bound(coarse_levels):
    problem = cantilever((120, 60))
    design = truss.solve(problem, method="mirror-descent", max_steps=5e4)
    assert design.status == "step_limit"
    assert design.lower_bound > 0
    assert_true_bounds(problem, design)


def coarsening_of(problem, stride):
    scaled, _ = ScaledProblem.of(problem.ground.nodes, problem)
    level = Levels(problem.ground, scaled, Budget(Run())).coarse(stride)
    assert level.coarsening.stride == stride
    return scaled, level


def test_shared_loads_do_the_same_work_on_the_joints():
    scaled, level = coarsening_of(weighed_down(), 6)
    coarse = level.problem.supports.project(
        np.sin(np.arange(level.problem.loads.size)).reshape(1, -1, 2)
    )
    coarse[:, level.problem.nodes[:, 0] < 0.1] = 0
    assert level.problem.dual_objective(coarse) == pytest.approx(
        scaled.dual_objective(level.interpolate(coarse))
    )


@pytest.mark.parametrize("build", [bracket, bridge, stray])
def test_interpolation_is_exact_for_a_uniform_strain(build):
    problem = build()
    problem = truss.Problem(problem.ground, np.zeros_like(problem.fixed), problem.loads)
    scaled, level = coarsening_of(problem, 6)
    field = (scaled.nodes @ [(1, 2), (-3, 0.5)])[np.newaxis]
    assert level.interpolate(field[:, level.coarsening.joints]) == pytest.approx(field)
    assert len(level.problem.nodes) < len(scaled.nodes) / 4


def test_an_inclined_roller_between_the_joints_becomes_one():
    supports = [
        *WALL,
        truss.Roller((2 * 47 / 90, 31 / 60), holds=(1, 1)),
        truss.Roller((2, 0.5), "y"),
    ]
    problem = truss.Problem(
        truss.grid((2, 1), (90, 60), 2), supports, [truss.PointLoad((2, 0), (1, 0))]
    )
    assert len(coarsening_of(problem, 6)[1].problem.supports.inclined) == 1
