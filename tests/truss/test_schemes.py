"""Mirror Descent and Nesterov's scheme on every kind of truss problem."""

from itertools import count

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.l1.pdhg import Pdhg
from sparse_sg.truss.linalg import choice, effort
from sparse_sg.truss.solvers.member_adding import InteriorPoint
from tests.truss.reference import (
    assert_agrees_with_peer,
    assert_true_bounds,
    cantilever,
    random_problem,
)

pytestmark = pytest.mark.filterwarnings("ignore::sparse_sg.truss.ModelWarning")

LAWS = {
    "plastic": {},
    "weight": {"self_weight": -0.05},
    "elastic": {"modulus": 2.0, "compliance": 0.5},
}


@pytest.fixture(params=["mirror-descent", "nesterov"])
def method(request, monkeypatch):
    """The name of a scheme, under which no other method can take a step."""
    monkeypatch.delattr(InteriorPoint, "step")
    monkeypatch.delattr(Pdhg, "run")
    monkeypatch.delattr(Pdhg, "repair_step")
    return request.param


# Left out are the seeds with stress limits 70 times apart, which take many seconds each.
@pytest.mark.parametrize("seed", [2, 3, 6, 8, 9, 10, 11, 12])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_random_structures_reach_half_a_percent(law, seed, method):
    assert_agrees_with_peer(random_problem(seed, uneven=False, **law), 5e-3, method=method)


def scattered_pairs(law):
    nodes = np.vstack([(0, 0), (0, 1), (2, 0.5), np.random.default_rng(0).random((30, 2)) * (2, 1)])
    pins, load = [truss.Pin((0, 0)), truss.Pin((0, 1))], truss.PointLoad((2, 0.5), (0, -1))
    return truss.Problem(truss.GroundStructure(nodes), pins, [load], **law)


def on_a_slope(law):
    supports = [truss.Pin((0, 0)), truss.Roller((2, 0), holds=(-1, 2))]
    loads = [[truss.PointLoad((1, 0), (0, -1))], [truss.PointLoad((2, 0), (1, 1))]]
    return truss.Problem(truss.grid((2, 1), (8, 4), None), supports, loads, 2, 1, 0.01, **law)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("law", [{}, {"self_weight": (0, -0.2)}, LAWS["elastic"]], ids=LAWS)
@pytest.mark.parametrize("build", [scattered_pairs, on_a_slope])
def test_pricing_and_inclined_rollers_reach_half_a_percent(build, law, exact, method, monkeypatch):
    monkeypatch.setattr(effort, "prefers_factor", lambda size, accurate: exact)
    assert_agrees_with_peer(build(law), 5e-3, method=method)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("limits", [(1, 30), (100, 1)])
def test_limits_far_apart_in_opposite_cases_take_few_epochs(limits, exact, method, monkeypatch):
    monkeypatch.setattr(effort, "prefers_factor", lambda size, accurate: exact)
    base = truss.Pin(truss.Segment((0, 0), (1, 0)))
    winds = [[truss.PointLoad((0.5, 3), (sign, -2))] for sign in (1, -1)]
    problem, epochs = truss.Problem(truss.grid((1, 3), (6, 18)), [base], winds, *limits), count()
    assert_agrees_with_peer(problem, 2e-2, method=method, callback=lambda _: next(epochs) > 45)


def test_a_heavy_cantilever_takes_few_epochs(method):
    problem, epochs = cantilever((16, 8), self_weight=0.7), count()
    assert_agrees_with_peer(problem, 2e-2, method=method, callback=lambda _: next(epochs) > 45)


def test_a_span_too_long_for_its_material_is_infeasible(method):
    design = truss.solve(cantilever((8, 4), reach=1, self_weight=(0, -10)), method=method)
    assert design.status == "infeasible"


def test_the_steps_for_each_unknown_hardly_grow_with_the_mesh(method):
    problems = [cantilever(cells, at=(2, 0)) for cells in ((20, 10), (80, 40))]
    designs = [truss.solve(each, 2e-2, method, coarse_models=False) for each in problems]
    assert_true_bounds(problems[1], designs[1], 2e-2)
    few, many = (design.nit / design.loads.size for design in designs)
    assert many < 2 * few


@pytest.mark.parametrize("reach", [2, None])
def test_a_scheme_solves_its_own_coarse_level(reach, method):
    problem = cantilever((60, 30) if reach is None else (120, 60), reach)
    assert_true_bounds(problem, truss.solve(problem, 3e-2, method), 3e-2)


def test_the_factors_of_all_cases_share_the_memory_limit(monkeypatch):
    granted, factored = [], choice.factored
    monkeypatch.setattr(
        choice, "factored", lambda *given: granted.append(given[1:3]) or factored(*given)
    )
    problem = cantilever((8, 4))
    loads = [problem.loads[0], -problem.loads[0], problem.loads[0, :, ::-1]]
    problem = truss.Problem(problem.ground, problem.fixed, loads, compression=0.1)
    truss.solve(problem, 0.1, "mirror-descent", max_steps=10, memory_limit=3e6)
    assert [budget.memory for cases, budget in granted if cases == 1] == [1e6] * 3
