"""Self-weight, elastic design and inclined supports, against peers and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparse_sg import truss
from sparse_sg.truss.formulations.elastic import Elastic
from sparse_sg.truss.linalg import effort
from sparse_sg.truss.solvers import driver
from tests.truss.reference import (
    assert_agrees_with_peer,
    assert_carries,
    assert_true_bounds,
    cantilever,
    random_problem,
)

pytestmark = pytest.mark.filterwarnings("ignore::sparse_sg.truss.ModelWarning")

STIFF = {"modulus": 2.0, "compliance": 0.5}
LAWS = {"plastic": {}, "weight": {"self_weight": (0, -0.2)}, "elastic": STIFF}
seeds = st.integers(0, 10**6)


@pytest.fixture(params=["exact", "two-level"])
def pdhg(request, monkeypatch):
    """Leave every model to pdhg, with each kind of inverse."""
    monkeypatch.setattr(driver, "INTERIOR_METHODS", {})
    monkeypatch.setattr(effort, "prefers_factor", lambda size, accurate: request.param == "exact")


@settings(max_examples=40)
@given(seeds)
def test_up_to_twelve_load_cases_agree_with_highs(seed):
    assert_agrees_with_peer(random_problem(seed, most_cases=12), 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_pdhg_agrees_with_highs(seed, pdhg):
    assert_agrees_with_peer(random_problem(seed, most_cases=12), 1e-2)


@settings(max_examples=60)
@given(seeds, st.sampled_from([-0.05, -0.4]))
def test_self_weight_agrees_with_highs(seed, weight):
    assert_agrees_with_peer(random_problem(seed, uneven=False, self_weight=weight), 1e-6)


@settings(max_examples=40)
@given(seeds)
def test_elastic_design_agrees_with_clarabel(seed):
    assert_agrees_with_peer(random_problem(seed, uneven=False, **STIFF), 1e-6)


def on_a_slope(cells, reach, **law):
    supports = [truss.Pin((0, 0)), truss.Roller((2, 0), holds=(-1, 2))]
    loads = [[truss.PointLoad((1, 0), (0, -1))], [truss.PointLoad((2, 0), (1, 1))]]
    return truss.Problem(truss.grid((2, 1), cells, reach), supports, loads, 2, 1, 0.01, **law)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("reach", [2, None])
def test_an_inclined_roller_under_each_law(law, reach):
    assert_agrees_with_peer(on_a_slope((6, 3), reach, **law), 1e-6)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("reach", [2, None])
def test_pdhg_under_each_law(law, reach, pdhg):
    assert_agrees_with_peer(on_a_slope((10, 5), reach, **law), 1e-2)


@pytest.mark.parametrize("law", [{}, STIFF, {"self_weight": (0, 0.1, -0.1)}])
def test_inclined_rollers_in_space(law):
    feet = [truss.Roller((1, 0, 0), holds=(1, 1, 2)), truss.Roller((1, 0, 0), holds=(0, 1, 0.3))]
    feet += [truss.Pin((0, 0, 0)), truss.Roller((0, 1, 0), holds=(1, 0, 3))]
    loads = [truss.PointLoad((1, 1, 1), (1, 0, -1))]
    assert_agrees_with_peer(
        truss.Problem(truss.grid((1, 1, 1), (2, 2, 2), 1), feet, loads, **law), 1e-6
    )


@pytest.mark.parametrize("law", [{}, STIFF])
def test_coarse_models_keep_an_inclined_roller(law):
    problem = on_a_slope((120, 60), 2, **law)
    assert_true_bounds(problem, truss.solve(problem, 4e-2), 4e-2)


@pytest.mark.parametrize(("links", "weight"), [(1, 0.5), (8, 0.3), (20, 0.4)])
def test_a_hanger_carries_its_own_weight(links, weight):
    nodes = np.column_stack([np.zeros(links + 1), -np.arange(links + 1.0)])
    ground = truss.GroundStructure(nodes, np.column_stack([range(links), range(1, links + 1)]))
    load = truss.PointLoad(nodes[-1], (0, -3))
    problem = truss.Problem(ground, [truss.Pin((0, 0))], [load], 2, self_weight=(0, -weight))
    half = weight / (2 * 2)
    volume = 3 / weight * (((1 + half) / (1 - half)) ** links - 1)
    assert truss.solve(problem, 1e-7).volume == pytest.approx(volume, rel=1e-6)


def test_a_span_too_long_for_its_material_is_infeasible():
    design = truss.solve(cantilever((8, 4), reach=1, self_weight=(0, -3)))
    assert design.status == "infeasible"
    assert "own weight" in design.message


def test_a_truss_that_hides_its_loads_in_its_weight_is_not_called_optimal():
    assert_agrees_with_peer(random_problem(72, uneven=False, self_weight=-0.4), 1e-6)


def test_two_loads_from_a_long_wall_need_27_eighths():
    heights = [0, *(side * np.tan(np.radians(np.linspace(1, 60, 237))) for side in (1, -1))]
    wall = np.hstack(heights)
    nodes = np.vstack([(1, 0), np.column_stack([0 * wall, wall])])
    ground = truss.GroundStructure(nodes, [(0, end) for end in range(1, len(nodes))])
    loads = [[truss.PointLoad((1, 0), np.array([1, side]) / 2**0.5)] for side in (1, -1)]
    fixed = np.repeat(nodes[:, :1] == 0, 2, axis=1)
    design = truss.solve(truss.Problem(ground, fixed, loads, modulus=1, compliance=1), 1e-7)
    assert design.volume == pytest.approx(27 / 8, rel=1e-4)


def test_elastic_design_does_not_depend_on_units():
    first = cantilever((8, 4), **STIFF)
    ground = truss.GroundStructure(1e3 * first.ground.nodes, first.ground.bars)
    second = truss.Problem(ground, first.fixed, 1e4 * first.loads, modulus=2e-2, compliance=5e6)
    assert truss.solve(second).volume == pytest.approx(1e9 * truss.solve(first).volume)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_each_law_is_resumed_and_cleaned(law, tmp_path):
    problem, path = on_a_slope((24, 12), 2, **law), tmp_path / "state.npz"
    design = truss.solve(problem, 1e-3, checkpoint=path)
    resumed = truss.solve(problem, 1e-3, checkpoint=path)
    assert resumed.nit == 0
    assert_true_bounds(problem, resumed, 1e-3)
    cleaned = truss.clean(design)
    assert_carries(problem, cleaned)
    assert len(cleaned.bars) < len(design.bars) / 2
    other = on_a_slope((24, 12), 2, **({} if law else STIFF))
    with pytest.raises(ValueError, match="another problem"):
        truss.solve(other, checkpoint=path)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_every_pair_of_scattered_nodes(law):
    nodes = np.vstack([(0, 0), (0, 1), (2, 0.5), np.random.default_rng(0).random((45, 2)) * (2, 1)])
    pins, load = [truss.Pin((0, 0)), truss.Pin((0, 1))], truss.PointLoad((2, 0.5), (0, -1))
    assert_agrees_with_peer(truss.Problem(truss.GroundStructure(nodes), pins, [load], **law), 1e-5)


def test_a_law_with_the_method_names_of_version_0_3_still_solves(monkeypatch):
    present = vars(Elastic)
    earlier = {"prices": present["norm_costs"], "emphasis_of": present["case_scales_for"]}
    problem = cantilever((8, 4), modulus=1, compliance=1)
    for name in ("norm_costs", "case_scales_for"):
        monkeypatch.delattr(Elastic, name)
    for name, method in earlier.items():
        monkeypatch.setattr(Elastic, name, method, raising=False)
    assert truss.solve(problem, 5e-2, "mirror-descent").status == "optimal"
