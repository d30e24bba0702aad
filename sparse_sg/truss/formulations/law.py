"""What the solvers ask of a member law.

With B the matrix from displacements to elongations, c the costs and k the load cases, each law is

    min sum c_i a_i    with    B' q_k = f_k,    (a, q) within the law's limits.

A bar's *ratio* under virtual displacements y is the most work that its unit area absorbs, over its
cost. By the principle of virtual work, the members of any truss absorb all the work of the loads.
So if no ratio exceeds 1, that work bounds the objective from below.

The compiled half of each law is in ``l1/law.py`` or ``truss/law.py`` of the kernels.
"""

from typing import Any, Protocol

from sparse_sg.l1 import law
from sparse_sg.result import Floats


class Law(law.Law, Protocol):
    """A law of the l1 method that also sizes members."""

    def areas(self, forces: Floats, lengths: Floats, costs: Floats) -> Floats:
        """Return the cheapest areas that carry `forces`."""

    def norm_costs(self, lengths: Floats, costs: Floats) -> Floats:
        """Return the cost of each bar's norm."""


def with_present_names(law: Any) -> Law:
    """Return `law`, also if it has two of its methods under their names of version 0.3."""
    for name, earlier in ("norm_costs", "prices"), ("case_scales_for", "emphasis_of"):
        if not hasattr(law, name):
            object.__setattr__(law, name, getattr(law, earlier))
    return law
