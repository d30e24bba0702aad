"""What the method asks of a client, such as a truss or a bare matrix.

In the steps that is an operator, a preconditioner and a law, which a `DesignNorm` holds. For the
bounds it is the same operator in double precision. A client may have more rows than the steps hold.
To *price* is then to compute the ratio of every one, as in column generation.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from sparse_sg.l1.design_norm import DesignNorm
from sparse_sg.l1.law import Law
from sparse_sg.result import Floats


@dataclass(frozen=True)
class Problem:
    """The `loads`, (cases, nodes, dim), and the `law`."""

    loads: Floats
    law: Law

    @property
    def has_weight(self) -> bool:
        """Whether the rows add loads of their own."""
        return False

    def dual_objective(self, displacements: Floats) -> float:
        """Return the bound that `displacements` prove if no ratio exceeds 1."""
        return self.law.bound(self.works(displacements))

    def works(self, displacements: Floats) -> Floats:
        """Return the work that the loads do in each case."""
        return np.einsum("kni,kni->k", self.loads, displacements)

    def dual_gradient(self, displacements: Floats) -> Floats:
        """Return the direction in which `dual_objective` rises."""
        return self.loads * self.law.case_scales_for(self.works(displacements)).reshape(-1, 1, 1)

    def proof(self, displacements: Floats, worst: float) -> tuple[Floats, float]:
        """Scale `displacements` so that their largest ratio `worst` is 1. Return their bound."""
        work = self.dual_objective(displacements)
        if not (work > 0 and 0 < worst < math.inf):
            return displacements, 0.0
        return displacements / worst ** (1 / self.law.degree), work / worst


class Guess(NamedTuple):
    """Displacements that are roughly optimal, and `volumes` that the client's norm can `spread`.

    The rows' `forces` start at zero unless they are given.
    """

    displacements: Floats
    volumes: Floats
    forces: Floats | None = None


class Rows(Protocol):
    """Some of a client's rows."""

    @property
    def size(self) -> int:
        """Their number."""

    def take(self, chosen: NDArray[np.int64]) -> Self:
        """Return the rows with these indices."""

    def plus(self, others: Self) -> Self:
        """Return these rows, followed by `others`."""


class Design(Protocol):
    """Forces that balance the loads."""

    @property
    def objective(self) -> float:
        """What they cost."""


class Client(Protocol):
    """A `problem` with its rows. Unless it `holds_all_rows`, the steps begin with only some."""

    @property
    def problem(self) -> Problem:
        """The loads and the law."""

    @property
    def holds_all_rows(self) -> bool:
        """Whether pricing can find no row that the steps lack."""

    @property
    def balance_loss(self) -> float:
        """The fraction of the objective that `balanced` should add, for each unit of imbalance."""

    def norm(
        self, rows: Any, like: DesignNorm | None, *, accurate: bool, single: bool
    ) -> DesignNorm:
        """Return the norm of `rows`, for `accurate` solves or not. It may reuse parts of `like`."""

    def price(self, displacements: Floats, above: float, taken: Any) -> tuple[float, Rows]:
        """Return the largest ratio of all, and rows over `above` that are not among `taken`."""

    def ratios(self, displacements: Floats, rows: Any) -> Floats:
        """Return the ratios of `rows`."""

    def tree(self, displacements: Floats, rows: Any) -> tuple[Any, int]:
        """Return those as a function of ``engine/piecewise.py``, and its longest subgradient.

        Its point is a copy of `displacements`, `by_node`.
        """

    def balanced(self, norm: Any, rows: Any, forces: Floats, dropped: float) -> Design:
        """Return a design near the lanes' `forces`. It may leave out the fraction `dropped`."""

    def first_design(self, rows: Any) -> Design | None:
        """Raise `Mechanism` if no forces balance the loads. Else return a design, if it can."""


def by_node(displacements: Floats) -> Floats:
    """Return a flat copy in the kernels' order, which keeps a node's cases together."""
    return displacements.transpose(1, 0, 2).flatten()


def by_case(x: Floats, shape: tuple[int, ...]) -> Floats:
    """Undo `by_node`."""
    return x.reshape(shape[1], shape[0], shape[2]).transpose(1, 0, 2).copy()
