"""The tuning constants of the linear algebra."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Internal, and the same for every solve."""

    # Threads

    block_packets: int = 1024
    """The packets in a block. Its tree then fits in a core's own cache."""
    thread_entries: float = 3e4
    """The least work that pays for waking a thread."""

    # Preconditioners

    shrink_factor: float = 1.5
    """M is divided by this after an overshoot. More slows the steps, and less overshoots again."""

    # Interior point methods

    to_boundary: float = 0.99
    """The part of the way to the boundary that a step may go. Less takes more steps; more jams."""
    least_centring: float = 0.03
    """The least fraction of mu that a step aims at. Less leaves curved equations far behind."""
    correctors: int = 3
    """Gondzio's correctors in a step. Each costs a solve, and may save a factor."""
    long_step: float = 0.9
    """From this length on a step needs none. More spends solves on little, and less loses steps."""
    longer_step: tuple[float, float] = (1.3, 0.2)
    """A corrector aims at the length times the first, plus the second. Further aims fail."""
    centred_spread: float = 3.0
    """The factor around their goal within which products stay as they are. Less moves too many."""
    least_lengthening: float = 0.02
    """A corrector that adds less to the two lengths is the last."""

    # The columns of a bare matrix

    equilibrations: int = 6
    """The passes that even out rows and columns. With fewer, mixed units slow the steps."""
    shared_fraction: float = 0.3
    """Columns with this fraction of their rows in common form a node. Less merges neighbours."""
    hub_degree: float = 20
    """A node in this many times the mean rows would make all nodes neighbours, and stands alone."""
    factor_work: tuple[float, float] = (1e9, 300)
    """The multiplications that a banded factor may take: a constant, and so many for each entry."""
    coarse_work: float = 4000
    """The same for the coarse matrix, for each entry. With less, aggregates grow and help less."""
    spacings: tuple[int, ...] = (3, 5, 7, 9, 11)
    """The rows between the roots of aggregates. Smoothing suits the odd ones: it goes both ways."""
    largest_aggregate: int = 800
    """Its columns. The dense problem on it takes their cube."""
    inner_fraction: float = 0.2
    """Unless this fraction of the rows lies within aggregates, the nodes' blocks serve alone."""
    smoothing_bound: float = 0.75
    """The eigenvalues up to which the basis is smoothed. Less smooths more, but magnifies above."""
    long_row: float = 10
    """Rows over more nodes make D far larger than H. Without a coarse space it is scaled down."""
    power_steps: int = 8
    """The steps that estimate the largest eigenvalue of M H for that, from below."""
    power_margin: float = 1.3
    """That estimate is taken to be short by this factor. Less overshoots, and more slows M."""
    smoothed_groups: float = 6
    """Smoothing ends once a row touches this many groups. In a small world it would reach all."""
    coarse_leeway: float = 0.5
    """A row's weight in the coarse matrix may be this much too large. More weakens that solve."""
    block_weight: float = 0.65
    """The weight of the nodes' blocks in M. The coarse solve has the rest of 1."""


LINALG = Settings()
