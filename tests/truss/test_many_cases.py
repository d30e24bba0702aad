"""Many load cases, of which few govern."""

import itertools

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.l1.settings import L1
from tests.truss.models import (
    WALL,
    moving_load,
)
from tests.truss.reference import assert_true_bounds, highs_optimum, ratios_and_work


def test_load_cases_that_do_not_govern_cost_few_rounds(tune):
    problem, rounds = moving_load(), []
    light = 0.3 * np.random.default_rng(0).dirichlet(np.ones(11), 100)
    loads = np.vstack([problem.loads, np.einsum("jk,kni->jni", light, problem.loads)])
    problem = truss.Problem(problem.ground, problem.fixed, loads)
    tune(most_case_fraction=0)
    for least in (L1.least_case_scale, 1):
        tune(least_case_scale=least)
        reports = []
        assert_true_bounds(problem, truss.solve(problem, 2e-2, callback=reports.append), 2e-2)
        rounds.append(len(reports))
    # The first rounds go to finding the design, whatever the steps of the idle cases.
    assert rounds[0] < 0.75 * rounds[1]


@pytest.mark.parametrize("law", [{}, {"modulus": 1, "compliance": 1}])
def test_hundreds_of_load_cases_are_solved_and_can_be_stopped(law):
    ground, rng = truss.grid((2, 1), (6, 3), 2), np.random.default_rng(0)
    loads = np.zeros((300, 28, 2))
    loads[np.arange(300), rng.integers(4, 28, 300)] = rng.normal(size=(300, 2))
    problem = truss.Problem(ground, WALL, loads, **law)
    assert_true_bounds(problem, truss.solve(problem, 3e-2), 3e-2)
    stopped = truss.solve(problem, max_steps=7)
    assert (stopped.status, stopped.nit) == ("step_limit", 7)
    assert_true_bounds(problem, stopped)


def patterns(count=7, **law):
    """Each of some loads on a deck is large or small."""
    sizes = itertools.product((3.0, 0.2), repeat=count)
    loads = [[truss.PointLoad((x, 2), (0, -f)) for x, f in enumerate(each, 1)] for each in sizes]
    pins = [truss.Pin((0, 0)), truss.Pin((8, 0))]
    return truss.Problem(truss.grid((8, 2), (8, 2), 2), pins, loads, **law)


@pytest.mark.parametrize("law", [{}, {"compression": 0.4}, {"self_weight": (0, -0.03)}])
def test_a_few_cases_prove_the_gap_for_all(law):
    problem, reports = patterns(**law), []
    design = truss.solve(problem, callback=reports.append)
    assert_true_bounds(problem, design, 1e-2)
    assert design.virtual_displacements.any(axis=(1, 2)).sum() <= 32
    # The truss of a few cases is too light for all, and must never be reported.
    assert min(report.fun for report in reports) >= design.objective * (1 - 1e-9)


def test_the_bounds_from_a_few_cases_enclose_the_optimum_of_all(tune):
    tune(first_cases=2, most_case_fraction=0.5)
    problem = patterns(4)
    design = truss.solve(problem)
    assert design.virtual_displacements.any(axis=(1, 2)).sum() <= 8
    assert design.lower_bound <= highs_optimum(problem) <= design.objective


@pytest.mark.parametrize(("method", "gap"), [("auto", 1e-3), ("mirror-descent", 5e-2)])
def test_a_tighter_gap_and_a_scheme_go_the_same_way(method, gap):
    problem = patterns()
    design = truss.solve(problem, gap, method)
    assert_true_bounds(problem, design, gap)
    assert {level.method for level in design.levels} <= {method, "PDHG", "interior point"}


@pytest.mark.parametrize("law", [{}, {"self_weight": (0, -0.03)}])
def test_one_case_in_many_that_nothing_carries_makes_the_problem_infeasible(law):
    problem = patterns()
    fixed, loads = problem.fixed & [False, True], problem.loads.copy()
    loads[77, 4] = 1e-3, 0
    problem = truss.Problem(problem.ground, fixed, loads, **law)
    design = truss.solve(problem)
    ratios, work = ratios_and_work(problem, design.virtual_displacements)
    assert (design.status, ratios.max() < 1e-7, work > 0) == ("infeasible", True, True)


def test_a_span_too_long_for_a_few_cases_is_infeasible_for_all():
    design = truss.solve(patterns(self_weight=(0, -2)))
    assert (design.status, len(design.virtual_displacements)) == ("infeasible", 128)


@pytest.mark.parametrize("law", [{}, {"self_weight": (0, -0.03)}])
@pytest.mark.parametrize("steps", [1, 5])
def test_a_stop_while_cases_are_few_still_gives_a_truss_for_all(law, steps):
    problem = patterns(**law)
    design = truss.solve(problem, max_steps=steps)
    assert (design.status, design.carries_loads) == ("step_limit", True)
    assert_true_bounds(problem, design)
