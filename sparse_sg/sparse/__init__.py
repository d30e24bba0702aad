"""The tournament-tree engine: `MaxAffine`, and the schemes whose steps cost O(log m)."""

from sparse_sg.sparse.constrained import mirror_descent, switching
from sparse_sg.sparse.feasibility import polyak
from sparse_sg.sparse.max_affine import MaxAffine

__all__ = ["MaxAffine", "mirror_descent", "polyak", "switching"]
