"""Linear programs: `linprog` for arrays, and `mps.solve_mps` for files."""
