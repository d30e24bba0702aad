"""What every simplified truss must satisfy, checked without the library's own mechanics."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from sparse_sg import truss

TUBES = Path(__file__).parents[3] / "examples" / "tubes.csv"
DOWN = (0, -1)
WALL = truss.Pin(truss.Segment((0, 0), (0, 1)))


def cantilever(length=2.0, cells=(8, 4), supports=(WALL,), force=1, **options):
    ground = truss.grid(size=(length, 1), cells=cells, reach=None)
    return truss.Problem(ground, supports, [truss.PointLoad((length, 0.5), (0, -force))], **options)


def on_wall(nodes):
    return np.broadcast_to(np.abs(nodes[:, :1]) < 1e-9, nodes.shape)


def check(problem, design, held=None, tube=None, *, linear=True):
    """`held(nodes)` says where supports act. By default they do at the problem's nodes alone.

    The `linear` forces must be within the limits, or nearly if the caller audits the deflected
    ones, which are those that count in a truss as built.
    """
    nodes, ground = design.nodes, problem.ground.nodes
    size = np.ptp(ground, axis=0).max()
    same = np.linalg.norm(nodes[:, np.newaxis] - ground, axis=2) < 1e-9 * size
    fixed = same @ problem.fixed if held is None else held(nodes)
    assert (design.fixed <= fixed).all()
    assert same.any(axis=0)[problem.loads.any(axis=(0, 2))].all()
    assert (nodes >= ground.min(axis=0) - 1e-9 * size).all()
    assert (nodes <= ground.max(axis=0) + 1e-9 * size).all()

    left = np.einsum("jn,knd->kjd", same * (same.cumsum(axis=0) == 1), problem.loads)
    scale = np.abs(left).sum(axis=(1, 2)).max()
    starts, ends = design.bars.T
    lengths = np.linalg.norm(nodes[ends] - nodes[starts], axis=1)
    for member, (start, end) in enumerate(design.bars):
        pull = np.outer(design.forces[:, member], (nodes[end] - nodes[start]) / lengths[member])
        weight = 0 if problem.self_weight is None else problem.self_weight / 2
        left[:, start] += weight * lengths[member] * design.areas[member] + pull
        left[:, end] += weight * lengths[member] * design.areas[member] - pull
    for node, normal in zip(*problem.inclined, strict=True):
        left[:, same[:, node]] -= (left[:, same[:, node]] @ normal)[..., np.newaxis] * normal
    assert np.abs(left * ~fixed).sum(axis=(1, 2)).max() <= 1e-7 * scale

    spare = 1 + (1e-2 if not linear else 1e-7 if design.is_analyzed else 1e-9)
    if problem.compliance is None:
        assert (design.forces <= spare * problem.tension * design.areas).all()
        assert (-design.forces <= spare * problem.compression * design.areas).all()
    else:
        work = design.forces**2 @ (lengths / design.areas) / problem.modulus
        assert (work <= spare * problem.compliance).all()
    if tube is not None:
        inertias = design.areas**2 * (tube**4 - (tube - 2) ** 4) / (64 * np.pi * (tube - 1) ** 2)
        assert design.inertias == pytest.approx(inertias)
    if design.inertias is not None:
        euler = np.pi**2 * problem.modulus * design.inertias / lengths**2
        assert (-design.forces <= spare * euler).all()
    assert design.volume == pytest.approx(lengths @ design.areas)
    assert design.status != "optimal"


class Audit(NamedTuple):
    stands: bool
    utilization: np.ndarray = None
    displacements: np.ndarray = None
    struts: np.ndarray = None


def audit(design, imperfection=0.0):
    """Analyze a design's geometry and sections again, member by member and with dense matrices."""
    (count, dim), areas, lengths = design.nodes.shape, design.areas, design.lengths
    shifts, loads = np.zeros((len(areas), dim, count, dim)), design.loads.copy()
    for member, (start, end) in enumerate(design.bars):
        shifts[member, :, start], shifts[member, :, end] = -np.eye(dim), np.eye(dim)
        if design.self_weight is not None:
            half = design.self_weight * areas[member] * lengths[member] / 2
            loads[:, [start, end]] += half[:, np.newaxis]
    free = ~design.fixed & np.isin(np.arange(count), design.bars)[:, np.newaxis]
    ways = np.einsum("mdnj,nj->md", shifts, design.nodes) / lengths[:, np.newaxis]
    shifts = shifts[:, :, free]
    rows = np.einsum("md,mdu->mu", ways, shifts)
    if np.linalg.matrix_rank(rows, 1e-8) < free.sum():
        return Audit(False)
    springs, displacements = design.modulus * areas / lengths, np.zeros(loads.shape)
    stiffness = rows.T * springs @ rows
    displacements[:, free] = np.linalg.solve(stiffness, loads[:, free].T).T
    forces, sways = springs * (displacements[:, free] @ rows.T), False
    for case in forces / lengths / (1 + 1e-6):
        geometric = np.einsum("m,mdu,mdv->uv", case, shifts, shifts) - rows.T * case @ rows
        sways |= np.linalg.eigvalsh(stiffness + geometric)[0] < 0
    limits = (design.tension, design.compression) if design.compliance is None else (np.inf,) * 2
    strut = squash = areas * limits[1]
    if design.inertias is not None:
        euler = np.pi**2 * design.modulus * design.inertias / lengths**2
        strut = np.minimum(squash, euler)
    if imperfection:
        # The lesser root of Ayrton and Perry's (squash - N) (euler - N) = eta euler N.
        middle = (squash + euler * (1 + imperfection * (np.sqrt(squash / euler) - 0.2).clip(0))) / 2
        strut = middle - np.sqrt(middle**2 - squash * euler)
    used = np.maximum(forces / (areas * limits[0]), -forces / strut)
    return Audit(not sways and used.max() <= 1 + 1e-6, used, displacements, strut)


def stands_as_built(design, bow=0.0):
    """The verdict from the range of force, which has its own tests, and points on the tubes."""
    if design.force_range is None or design.collapse_factor is not None:
        return False
    found = audit(design, bow)
    if not found.stands:
        return False
    least, most = design.force_range
    tension = design.tension if design.compliance is None else np.inf
    used = np.maximum(most / (design.areas * tension), -least / found.struts)
    return used.max() <= 1 + 1e-6 and not (design.nodes.shape[1] == 3 and clashes(design))


def clashes(design):
    """Count the pairs of tubes that touch, and share no joint."""
    radii = np.sqrt(2 * design.inertias / design.areas + design.areas / (2 * np.pi))
    points, count = along_members(design).reshape(-1, len(radii), 3), 0
    for radius, ends in zip(radii, design.bars, strict=True):
        start, span = design.nodes[ends[0]], design.nodes[ends[1]] - design.nodes[ends[0]]
        along = ((points - start) @ span / (span @ span)).clip(0, 1)[..., np.newaxis]
        gaps = np.linalg.norm(points - start - along * span, axis=2).min(axis=0)
        count += ((gaps < radius + radii) & ~np.isin(design.bars, ends).any(axis=1)).sum()
    return count // 2 + count % 2


def along_members(design):
    """Return many points of every member."""
    starts, ends = design.nodes[design.bars.T]
    fractions = np.linspace(0, 1, 401)[:, np.newaxis, np.newaxis]
    return (starts + fractions * (ends - starts)).reshape(-1, starts.shape[1])
