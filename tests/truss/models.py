"""Problems large enough for coarse levels and first-order rounds, most of them awkward."""

import numpy as np

from sparse_sg import truss
from tests.truss.reference import cantilever

WALL = [truss.Pin(truss.Segment((0, 0), (0, 1)))]


def shuffled():
    problem = cantilever((90, 60), reach=2)
    order = np.random.default_rng(0).permutation(91 * 61)
    bars = np.argsort(order)[problem.ground.bars]
    ground = truss.GroundStructure(problem.ground.nodes[order], bars)
    return truss.Problem(ground, problem.fixed[order], problem.loads[:, order])


def rounded():
    problem = cantilever((90, 60), reach=2)
    ground = truss.GroundStructure(problem.ground.nodes.round(6), problem.ground.bars)
    return truss.Problem(ground, problem.fixed, problem.loads)


def stray():
    problem = cantilever((90, 60), reach=2)
    nodes = problem.ground.nodes.copy()
    nodes[[17, 2800, 4000]] += 4e-3
    nodes[problem.loads[0].any(axis=1)] += 3e-3
    return truss.Problem(
        truss.GroundStructure(nodes, problem.ground.bars), problem.fixed, problem.loads
    )


def fitted_roof():
    ground = truss.grid((2, 1), (111, 57), 2, domain=[(0, 0), (2, 0), (2, 0.3), (0, 1)])
    return truss.Problem(ground, WALL, [truss.PointLoad((2, 0.123), (0, -1))], fit=True)


def weighed_down():
    problem = cantilever((90, 60), reach=2)
    return truss.Problem(problem.ground, problem.fixed, problem.loads - (0, 2e-4))


def bracket():
    corners = [(0, 0), (1, 0), (1, 0.41), (0.41, 0.41), (0.41, 1), (0, 1)]
    ground = truss.grid((1, 1), (130, 130), 2, domain=corners)
    top = truss.Pin(truss.Segment((0, 1), (0.4, 1)))
    return truss.Problem(ground, [top], [truss.PointLoad((1, 0.2), (0, -1))])


def bridge():
    supports = [truss.Pin((0, 0)), truss.Roller((2, 0), holds="y")]
    deck = truss.LineLoad((0, 0), (2, 0), (0, -1))
    return truss.Problem(truss.grid((2, 1), (101, 53), 2), supports, [deck])


def two_cases():
    loads = [[truss.PointLoad((2, 0), (0, -1))], [truss.PointLoad((2, 1), (1, 0.5))]]
    return truss.Problem(truss.grid((2, 1), (97, 47), 2), WALL, loads, 2, 1, joint_cost=0.01)


def block():
    face = truss.Pin(truss.Box((0, 0, 0), (0, 1, 1)))
    ground = truss.grid((2, 1, 1), (28, 14, 14), 1)
    return truss.Problem(ground, [face], [truss.PointLoad((2, 0.5, 0.5), (0, 0, -1))])


def heavy():
    return cantilever((90, 60), reach=2, self_weight=(0, -0.1))


def jittered(cells=(60, 30)):
    problem = cantilever(cells)
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, problem.fixed.shape) / cells[1]
    ground = truss.GroundStructure(problem.ground.nodes + noise, problem.ground.bars)
    return truss.Problem(ground, problem.fixed, problem.loads)


def moving_load():
    supports = [truss.Pin((0, 0)), truss.Roller((4, 0), holds="y")]
    loads = [[truss.PointLoad((x / 3, 0), (0, -1))] for x in range(1, 12)]
    return truss.Problem(truss.grid((4, 1), (48, 12)), supports, loads)
