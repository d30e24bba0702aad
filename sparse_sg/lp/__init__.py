"""Linear programs: `linprog` for arrays, and `mps.solve_mps` for files."""

from sparse_sg.lp.scipy_style import linprog

__all__ = ["linprog"]
