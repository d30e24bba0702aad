"""Truss topology design: the lightest structure among the candidate bars, with a proof."""

from sparse_sg.truss.design import Design
from sparse_sg.truss.grids import grid
from sparse_sg.truss.ground import GroundStructure
from sparse_sg.truss.problem import Problem

__all__ = ["Design", "GroundStructure", "Problem", "grid"]
