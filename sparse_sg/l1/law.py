"""What the method asks of a law, and the law of weighted absolute values.

The compiled half of each law is in ``l1/law.py`` of the kernels.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from sparse_sg.l1.settings import L1
from sparse_sg.result import Floats


class Law(Protocol):
    """What the forces of a row cost. Forces are (cases, rows).

    Scaling the displacements by t scales the ratios and the `bound` by t to the power `degree`.
    The objective is the sum over the rows of a cost times a norm of the forces, to that same power.
    Each case's forces enter the norm times its entry of `case_scales`. Those are all 1, unless each
    case has a limit of its own, whose multiplier must be found.
    """

    degree: ClassVar[int]

    @property
    def limits(self) -> Any:
        """The named tuple for which the kernels are compiled."""

    @property
    def strengths(self) -> tuple[float, float]:
        """The least and the greatest force that a row carries if its norm is 1."""

    def bound(self, works: Floats) -> float:
        """Return what displacements prove if they do these `works` and no ratio exceeds 1."""

    def norms(self, forces: Floats) -> Floats:
        """Return the norm of each row's forces."""

    def sizes(self, forces: Floats) -> Floats:
        """Return what the steps weigh each row by: about its force over its strain at the limit."""

    def estimate(
        self, forces: Floats, volumes: Floats, case_scales: Floats, costs: Floats
    ) -> tuple[float, Floats]:
        """Return about the objective for `forces` with these `case_scales`, and better scales."""

    def case_steps(self, works: Floats) -> Floats:
        """Return PDHG's step size in each load case, given the work that it does."""

    def case_scales_for(self, works: Floats) -> Floats:
        """Return the scales that suit these `works`, in proportion to the `bound`'s gradient."""


@dataclass(frozen=True)
class AbsoluteValues:
    """The `Law` under which a row pays for its largest force, over the limit of that sign."""

    limits: Any
    degree: ClassVar[int] = 1

    @property
    def strengths(self) -> tuple[float, float]:
        return min(self.limits), max(self.limits)

    def bound(self, works: Floats) -> float:
        return float(works.sum())

    def norms(self, forces: Floats) -> Floats:
        return _largest(forces, 1 / self.limits.tension, 1 / self.limits.compression)

    def sizes(self, forces: Floats) -> Floats:
        root = len(forces) ** 0.5
        return _largest(forces, root * self.limits.tension, root * self.limits.compression)

    def estimate(
        self, forces: Floats, volumes: Floats, case_scales: Floats, costs: Floats
    ) -> tuple[float, Floats]:
        return float(volumes.sum()), case_scales

    def case_steps(self, works: Floats) -> Floats:
        works = np.abs(works)
        steps = np.sqrt(works / (works.max() or 1)).clip(L1.least_case_scale)
        return steps / np.sqrt(steps.mean())  # In effect `sizes` then counts these cases.

    def case_scales_for(self, works: Floats) -> Floats:
        return np.ones(len(works))


def weakness(law: Law) -> float:
    """Return the weak sign's strength over the strong one's, or 1 unless they are far apart.

    The strong sign sets the mean weight, but empty rows must yield at the weak one's pace. So a
    scheme's floor is lower by this factor.
    """
    weak, strong = law.strengths
    return weak / strong if strong > L1.far_apart * weak else 1.0


def _largest(forces: Floats, tension: float, compression: float) -> Floats:
    """Return each row's largest force: times `tension` if it pulls, else times `compression`."""
    most, least = forces.max(axis=0), forces.min(axis=0)
    most *= tension
    least *= -compression
    return np.maximum(most, least, out=most)
