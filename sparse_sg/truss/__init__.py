"""Truss topology design: the lightest structure among the candidate bars, with a proof."""

from sparse_sg.truss.cleaning import clean
from sparse_sg.truss.conditions import LineLoad, Pin, PointLoad, Roller
from sparse_sg.truss.design import Design
from sparse_sg.truss.files.reading import read
from sparse_sg.truss.files.saved import load
from sparse_sg.truss.grids import grid
from sparse_sg.truss.ground import GroundStructure
from sparse_sg.truss.problem import Problem
from sparse_sg.truss.regions import Box, Cylinder, Segment, Sphere
from sparse_sg.truss.solving import solve
from sparse_sg.truss.studies import solve_many

__all__ = [
    "Box",
    "Cylinder",
    "Design",
    "GroundStructure",
    "LineLoad",
    "Pin",
    "PointLoad",
    "Problem",
    "Roller",
    "Segment",
    "Sphere",
    "clean",
    "grid",
    "load",
    "read",
    "solve",
    "solve_many",
]
