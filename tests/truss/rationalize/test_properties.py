"""Random problems: every truss stands in its domain, and more members are never heavier."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sparse_sg import truss
from tests.truss.rationalize.checks import along_members, check, on_wall, stands_as_built

pytestmark = pytest.mark.usefixtures("brief")


def random_problem(seed, dim, hole, law, force=1.0):
    """Return a problem, the depth of points in what its domain lacks, and where it is held."""
    rng = np.random.default_rng(seed)
    size = np.r_[rng.uniform(1.5, 2.5), np.ones(dim - 1)]
    center, radius = size * rng.uniform(0.4, 0.6, dim), rng.uniform(0.1, 0.2)
    shape, depth = {}, lambda points: np.zeros(1)
    if hole == "box":
        shape = {"voids": [truss.Box(center - radius, center + radius)]}
        depth = lambda points: radius - np.abs(points - center).max(axis=1)  # noqa: E731
    elif hole == "round":
        shape = {"voids": [truss.Sphere(center, radius)]}
        depth = lambda points: radius - np.linalg.norm(points - center, axis=1)  # noqa: E731
    elif hole == "other" and dim == 3:
        ends = (center[0], -np.inf, center[2]), (center[0], np.inf, center[2])
        shape = {"voids": [truss.Cylinder(*ends, radius)]}
        depth = lambda points: radius - np.hypot(*(points - center).T[::2])  # noqa: E731
    elif hole == "other":
        dart = shapely.Polygon(center + radius * np.array([(-2, -6), (0, 1), (3, 0), (0, -1)]))
        domain = shapely.box(0, 0, *size).difference(dart)
        shape = {"domain": domain}
        depth = lambda points: shapely.distance(domain, shapely.points(points))  # noqa: E731
    ground = truss.grid(size, (8, 4) if dim == 2 else (4, 2, 2), None, **shape)

    nodes, walled = ground.nodes, rng.random() < 0.5
    fixed = on_wall(nodes) & (walled or np.isin(nodes, (0, 1)).all(axis=1, keepdims=True))
    loads = np.zeros((rng.integers(1, 3), *nodes.shape))
    for case in loads:
        for node in rng.choice(np.flatnonzero(nodes[:, 0] > 0.7 * size[0]), rng.integers(1, 3)):
            case[node] = force * rng.normal(size=dim)
    options = {
        "plastic": {"tension": rng.uniform(1, 3), "joint_cost": rng.choice([0, 0.05])},
        "heavy": {"self_weight": 0.05},
        "elastic": {"compliance": force * rng.uniform(0.2, 0.4, len(loads))},
    }[law]
    problem = truss.Problem(ground, fixed, loads, modulus=100, **options)
    return problem, depth, on_wall if walled else None


@pytest.mark.parametrize(
    ("seed", "hole", "dim", "law", "tube"),
    [
        (1, None, 2, "plastic", None),
        (2, None, 2, "heavy", 2),
        (3, None, 3, "elastic", 10),
        (4, "box", 2, "elastic", None),
        (5, "box", 2, "plastic", 10),
        (6, "box", 3, "heavy", None),
        (7, "round", 2, "heavy", None),
        (8, "round", 2, "elastic", 2),
        (9, "round", 3, "plastic", 2),
        (10, "other", 2, "plastic", None),
        (11, "other", 2, "heavy", 10),
        (1024, "other", 3, "heavy", 10),
    ],
)
def test_every_truss_stands_in_its_domain(hole, seed, dim, law, tube):
    # Under unit forces, tubes in space would be too thick to pass each other.
    problem, depth, held = random_problem(seed, dim, hole, law, 1e-4 if tube and dim == 3 else 1)
    designs = truss.trade_off(problem, members := {2: 19, 3: 30}[dim], tube).designs
    for design in designs:
        check(problem, design, held, tube, linear=tube is None)
        assert tube is None or stands_as_built(design) == (design.status == "simplified")
        assert len(design.bars) <= members
        assert depth(along_members(design)).max() <= 1e-7
    for simpler, lighter in pairwise(designs):
        assert len(simpler.bars) < len(lighter.bars)
        assert simpler.objective > lighter.objective


@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), tube=st.sampled_from([None, 10]))
def test_more_members_are_never_heavier(seed, tube):
    problem = random_problem(seed, 2, None, "plastic")[0]
    layout, objectives = truss.solve(problem), []
    for members in (12, 13, 19, 20):
        design = truss.simplify(problem, members, tube=tube, layout=layout)
        assert len(design.bars) <= members
        objectives.append(design.objective)
    assert all(later <= earlier * (1 + 1e-10) for earlier, later in pairwise(objectives))
