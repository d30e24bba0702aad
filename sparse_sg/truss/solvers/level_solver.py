"""What the driver asks of a method that solves one level."""

from typing import NamedTuple, Protocol

from sparse_sg.result import Floats
from sparse_sg.truss.multilevel.candidates import Chains
from sparse_sg.truss.solvers.equilibrium import Truss


class Iterate(NamedTuple):
    """The outcome of a step: perhaps a truss of `chains`, and `displacements` that prove `lower`.

    The truss is in equilibrium, or nearly. `upper` is the least objective that the solver knows of.
    """

    chains: Chains
    truss: Truss | None
    displacements: Floats
    lower: float
    upper: float


class Outlook(NamedTuple):
    """A coarse level's best `displacements`, and the `gap` that they should leave, unproven."""

    displacements: Floats
    gap: float


class LevelSolver(Protocol):
    """Solves one level. A `step` is a first-order method's round, or a Newton step.

    `stage` is what a `Progress` calls it.
    """

    stage: str
    outlook: Outlook

    def step(self, gap: float) -> Iterate:
        """Go on towards proving `gap`."""

    def volumes(self) -> Floats:
        """Return for each node the volume of the present design's members that end there."""
