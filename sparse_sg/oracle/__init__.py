"""Black-box methods for convex problems, and the prox setups that they share."""

from sparse_sg.oracle.minimization import minimize
from sparse_sg.oracle.penalty import L1Penalty, Penalty
from sparse_sg.oracle.residual import Residual
from sparse_sg.oracle.sets import Ball, Box, Entropy, L1Ball, Simplex, Space
from sparse_sg.oracle.setups import Product, Setup
from sparse_sg.oracle.variational import solve_vi

__all__ = [
    "Ball",
    "Box",
    "Entropy",
    "L1Ball",
    "L1Penalty",
    "Penalty",
    "Product",
    "Residual",
    "Setup",
    "Simplex",
    "Space",
    "minimize",
    "solve_vi",
]
