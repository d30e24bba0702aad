"""The choice of methods on the finest level, and their rounds."""

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.truss.solvers import driver
from tests.truss.models import (
    WALL,
    block,
    jittered,
    moving_load,
    two_cases,
)
from tests.truss.reference import assert_true_bounds, cantilever, ratios_and_work


@pytest.mark.parametrize("build", [jittered, moving_load, block])
def test_pdhg_needs_few_rounds_whatever_the_problem(build, monkeypatch):
    monkeypatch.setattr(driver, "INTERIOR_METHODS", {})
    problem, reports = build(), []
    design = truss.solve(problem, coarse_models=False, callback=reports.append)
    assert_true_bounds(problem, design, 1e-2)
    assert len(reports) <= 13


@pytest.mark.parametrize("method", ["auto", "mirror-descent"])
@pytest.mark.parametrize("build", [lambda: jittered((120, 60)), two_cases])
def test_threads_change_no_bit_of_a_design(build, method, monkeypatch, tune):
    tune(thread_entries=100, block_packets=256)
    problem, designs = build(), []
    for threads in ("1", "7"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        designs.append(truss.solve(problem, 5e-2, method))
    assert np.array_equal(*(design.forces for design in designs))
    assert np.array_equal(*(design.virtual_displacements for design in designs))


def test_an_interior_point_design_sheds_hairlines_at_a_loose_gap():
    problem = cantilever((40, 20))
    design = truss.solve(problem, 1e-4)
    assert_true_bounds(problem, design, 1e-4)
    assert design.levels[-1].method == "interior point"
    assert len(design.bars) < 0.7 * len(problem.ground.bars)


def test_pdhg_recovers_from_a_preconditioner_that_overshoots(tune):
    tune(node_weight=0.6, two_level_steps=0.01)
    problem = jittered()
    assert_true_bounds(problem, truss.solve(problem, max_steps=1e6), 1e-2)


def test_a_first_order_design_keeps_a_fraction_of_the_bars():
    problem = jittered((120, 60))
    assert len(truss.solve(problem).bars) < 0.4 * len(problem.ground.bars)


@pytest.mark.parametrize("held", [(1, 1), (0, 1)])
def test_a_large_mechanism_is_found_from_a_rough_start(held, tune):
    tune(long_solve=0)
    problem = jittered()
    fixed = np.zeros_like(problem.fixed)
    fixed[0] = held
    problem = truss.Problem(problem.ground, fixed, problem.loads)
    design = truss.solve(problem)
    ratios, work = ratios_and_work(problem, design.virtual_displacements)
    assert (design.status, ratios.max() < 1e-7, work > 0.1) == ("infeasible", True, True)


def test_a_tighter_gap_first_proves_the_looser_one():
    problem = cantilever((160, 80))
    loose = truss.solve(problem)
    tight = truss.solve(problem, 1e-6, callback=lambda now: now.lower_bound >= 0.99 * now.fun)
    assert (tight.status, tight.objective) == ("interrupted", pytest.approx(loose.objective))
    assert tight.nit <= 1.01 * loose.nit


@pytest.mark.parametrize("material", [{}, {"compression": 0.3, "joint_cost": 0.01}])
def test_a_tight_gap_is_proven_for_all_bars_from_those_that_a_rough_answer_suggests(material, tune):
    tune(long_solve=0)
    problem = cantilever((79, 41), at=(2, 0), **material)
    design = truss.solve(problem, 1e-5)
    assert_true_bounds(problem, design, 1e-5)
    assert len(design.bars) < 0.8 * len(problem.ground.bars)


def test_irregular_nodes_with_many_bars():
    problem = cantilever((24, 12), reach=6)
    nodes = problem.ground.nodes + np.random.default_rng(0).uniform(-0.02, 0.02, (325, 2))
    ground = truss.GroundStructure(nodes, problem.ground.bars)
    problem = truss.Problem(ground, problem.fixed, problem.loads)
    assert_true_bounds(problem, truss.solve(problem, 1e-6), 1e-6)


def test_short_bars_that_cannot_carry_the_load_are_braced():
    cluster = np.indices((10, 10)).reshape(2, -1).T / 100
    nodes = np.vstack([cluster, cluster + np.array([1, 0])])
    ground = truss.GroundStructure(nodes, np.column_stack(np.triu_indices(200, 1)))
    loads = np.zeros((200, 2))
    loads[-1] = 0, -1
    problem = truss.Problem(ground, np.repeat(nodes[:, :1] == 0, 2, axis=1), loads)
    assert_true_bounds(problem, truss.solve(problem, 1e-4), 1e-4)


def test_without_room_for_the_factor_the_solve_goes_on():
    problem = cantilever((24, 12), reach=2)
    assert_true_bounds(problem, truss.solve(problem, 5e-3, memory_limit=1e5), 5e-3)


def test_no_bar_between_fitted_nodes_crosses_a_slit():
    slit = truss.Box((0.93, -1), (0.97, 0.83))
    ground = truss.grid((2, 1), (10, 5), None, voids=[slit])
    problem = truss.Problem(ground, WALL, [truss.PointLoad((2, 0.1), (0, -1))], fit=True)
    assert_true_bounds(problem, truss.solve(problem, 1e-4), 1e-4)
