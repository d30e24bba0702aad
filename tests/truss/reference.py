"""Checks of a design that share no code with the solver."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from sparse_sg import truss


def cantilever(cells, reach=3, at=(2, 0.5), **material):
    ground = truss.grid((2, 1), cells, reach)
    wall = truss.Pin(truss.Segment((0, 0), (0, 1)))
    return truss.Problem(ground, [wall], [truss.PointLoad(at, (0, -1))], **material)


def statics(problem, bars):
    """Return the matrix from forces to the loads on free directions, and the lengths."""
    nodes = problem.ground.nodes
    vectors = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths = np.sqrt((vectors**2).sum(axis=1))
    count = len(bars)
    ends = sp.coo_array(
        (np.tile([-1.0, 1.0], count), (bars.ravel(), np.repeat(np.arange(count), 2))),
        shape=(len(nodes), count),
    )
    by_axis = sp.vstack([ends * (axis / lengths) for axis in vectors.T], format="csr")
    return by_axis[np.flatnonzero(~problem.fixed.T)], lengths


def on_free(problem, field):
    return np.array([case.T[~problem.fixed.T] for case in field])


def assert_carries(problem, design):
    matrix, lengths = statics(problem, design.bars)
    for load, forces in zip(on_free(problem, problem.loads), design.forces, strict=True):
        scale = np.abs(load).sum() or np.abs(problem.loads).sum()
        assert np.abs(matrix @ forces - load).sum() <= 1e-7 * scale
    assert (design.forces <= problem.tension * design.areas * (1 + 1e-12)).all()
    assert (-design.forces <= problem.compression * design.areas * (1 + 1e-12)).all()
    objective = (lengths + problem.joint_cost) @ design.areas
    assert abs(design.objective - objective) <= 1e-10 * objective


def assert_true_bounds(problem, design, gap=None):
    """Check both bounds from the arrays and, if given, that they prove `gap`."""
    bars = problem.ground.bars
    offered = set(map(tuple, np.sort(bars, axis=1).tolist()))
    assert offered.issuperset(map(tuple, np.sort(design.bars, axis=1).tolist()))
    assert_carries(problem, design)
    matrix, lengths = statics(problem, bars)
    motion = on_free(problem, design.virtual_displacements)
    stretch = motion @ matrix
    absorbed = np.maximum(problem.tension * stretch, -problem.compression * stretch).sum(axis=0)
    assert (absorbed <= (lengths + problem.joint_cost) * (1 + 1e-8)).all()
    assert design.lower_bound <= (motion * on_free(problem, problem.loads)).sum() * (1 + 1e-8)
    if gap is not None:
        assert design.status == "optimal"
        assert design.lower_bound >= (1 - gap) * design.objective


def highs_optimum(problem):
    """Return the optimum, or None if infeasible. Variables: areas, then each case's forces."""
    matrix, lengths = statics(problem, problem.ground.bars)
    loads = on_free(problem, problem.loads)
    cases, count = len(loads), len(lengths)
    # Each case in units of its own load, lest HiGHS's tolerance swallow a small one.
    units = np.array([np.abs(load).max(initial=0) or 1.0 for load in loads])
    areas = sp.kron(np.ones((cases, 1)), sp.eye(count))
    forces = sp.kron(sp.diags(units / units.max()), sp.eye(count))
    result = linprog(
        np.r_[lengths + problem.joint_cost, np.zeros(cases * count)],
        sp.bmat([[-problem.tension * areas, forces], [-problem.compression * areas, -forces]]),
        np.zeros(2 * cases * count),
        sp.hstack([sp.coo_array((loads.size, count)), sp.kron(sp.eye(cases), matrix)]),
        (loads / units[:, np.newaxis]).ravel(),
        bounds=(None, None),
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    assert result.status in (0, 2)
    return result.fun * units.max() if result.status == 0 else None


def random_problem(seed):
    """A small structure, often with mechanisms, loose nodes, duplicate bars or uneven loads."""
    rng = np.random.default_rng(seed)
    dim, count, cases = rng.integers(2, 4), rng.integers(3, 14), rng.integers(1, 4)
    places = rng.permutation(np.indices([4] * dim).reshape(dim, -1).T)[:count]
    nodes = places + rng.choice([0, 0.3]) * rng.uniform(-1, 1, places.shape)
    bars = rng.integers(count, size=(rng.integers(2, 12) * count, 2))
    bars = np.vstack([bars[bars[:, 0] != bars[:, 1]], [(0, 1)]])
    fixed = rng.random(nodes.shape) < rng.choice([0.1, 0.4])
    fixed[0] = True
    loads = rng.integers(-2, 3, (cases, count, dim)) * (rng.random((cases, count, 1)) < 0.3) * 1.0
    loads *= rng.choice([1, 1, 1e6], (cases, rng.choice([1, count]), 1))
    limits = rng.choice([1, 1, 0.1, 7], 2)
    ground = truss.GroundStructure(nodes, bars)
    return truss.Problem(ground, fixed, loads, *limits, joint_cost=rng.choice([0, 0.5]))
