"""Plastic design [1]_: in every load case, ``-compression a_i <= q_ik <= tension a_i``.

References
----------
.. [1] W. S. Dorn, R. E. Gomory and H. J. Greenberg, "Automatic design of optimal structures",
   Journal de Mecanique 3 (1964), 25-52.
"""

from sparse_sg.l1.law import AbsoluteValues
from sparse_sg.result import Floats


class Plastic(AbsoluteValues):
    """The `Law` of plastic design. A bar's norm is its area."""

    def areas(self, forces: Floats, lengths: Floats, costs: Floats) -> Floats:
        return self.norms(forces)

    def norm_costs(self, lengths: Floats, costs: Floats) -> Floats:
        return costs
