"""The tuning constants of the layout solver, beyond those of `l1`. None can make a bound false.

They were chosen on the ten kinds of job in ``benchmarks/suite/jobs.py``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Internal, and the same for every solve. Each field says what a change would cost."""

    # Planning

    long_solve: float = 0.2
    """The estimated seconds from which a solve is long."""
    effort_before_interior: float = 0.3
    """The part of that method's time that PDHG gets first. With less, a stop finds a wider gap."""
    small_problem: int = 3000
    """Up to this many bars times cases squared, an exact solve is quick and leaves no hairlines."""
    coarse_joints: int = 900
    """The joints of a coarse level that comes within the usual gap, on a lattice that it fits."""
    scheme_joints: int = 2500
    """The same for a scheme, whose answer leaves less room. With fewer its repair fails."""
    stride_leeway: float = 1.2
    """The factor by which a stride may change, to put loads and boundaries on joints."""
    most_irregular: float = 0.1
    """The fraction of nodes that may be off a lattice, or loaded, and each still get a joint."""
    coarse_gap: float = 0.3
    """The fraction of the gap to which an exact coarse level is solved. Repair needs the rest."""
    start_gap: float = 2.0
    """The multiple of the gap to which a level is solved if it only supplies a start."""
    coarse_effort: float = 0.5
    """The most that a coarse level may cost, as a fraction of the problem. A scheme gets half."""

    # Rates for the estimates, measured once on a core of about 3 GHz

    pass_seconds: float = 1e-9
    """For one bar in one load case, in a stencil pass or in pricing."""
    multiplication_seconds: float = 5e-11
    """For one multiplication in a factor."""
    entry_seconds: float = 3.5e-10
    """To use an entry of a factor in one solve. Reading it costs three times that."""
    assembly_seconds: float = 3e-8
    """To order and assemble one bar."""
    interior_seconds: float = 2.5e-7
    """For one bar in one load case, in a step of the interior point method."""
    two_level_steps: float = 2.5
    """The steps with the two-level preconditioner that achieve one with the factor."""

    # The two-level preconditioner

    cell_nodes: float = 3.0
    """The fewest nodes along a cell's side. Twice as many cost about half as many steps again."""
    node_weight: float = 0.33
    """The weight of the nodes' own flexibility. Less is slow; more diverges on scattered nodes."""
    grid_weight: float = 0.29
    """The weight of the grid's. With both, M A is at most 1, or up to 3 where weights jump."""
    even_fraction: float = 0.3
    """The part of a bar's stiffness that all corners of its cell get. With less M overshoots."""

    # Working sets, and the interior point method

    near_per_axis: int = 10
    """A working set starts with the shortest bars at each node: this many times the dimension."""
    near_reach: tuple[int, int] = (3, 1)
    """The reach that gives about as many on a grid with every pair, in 2D and in 3D."""
    added_per_node: int = 4
    """The most violated candidates that one pricing adds at a node. More would fill the factor."""
    few_nodes: int = 20_000
    """Up to here each pair is priced from both ends, so that a fan of bars can enter at once."""
    promising_ratio: float = 0.93
    """A bar that a rough answer strains less than this is left out of the first working set."""
    new_bar_slack: float = 0.3
    """A new bar's slack over its violation. It enters on the central path with that slack."""
    interior_patience: int = 7
    """The steps that gain nothing and add no bar, beyond which the method has stalled."""

    # Many load cases

    first_cases: int = 12
    """The cases of the first solve, which then double. Fewer need more solves; more slow each."""
    most_case_fraction: float = 0.25
    """Beyond this fraction of the cases, the solves of some would cost more than one of all."""
    fitting_floor: float = 1e-4
    """The least spring for the others, over the thickest. More loads empty bars; less is slow."""
    fitting_relaxation: float = 1.6
    """The over-relaxation of the steps that find their forces. Less is slow; more oscillates."""
    fitting_progress: float = 0.85
    """They have gained if they multiply the excess by this. Less gives up too soon."""
    fitting_steps: int = 5
    """The steps without a gain after which they end. Fewer add cases that would fit."""
    fitted_excess: float = 0.015
    """A case fits if it lacks this part of the gap's room. With more, together they overrun it."""

    # Self-weight

    inertia: float = 0.5
    """With self-weight, how much more slowly the areas step than the forces."""
    weight_overshoot: float = 1.2
    """The areas added for weight to come, over the estimate. More wastes, less takes passes."""
    weight_accuracy: float = 0.03
    """With self-weight, the fraction of the imbalance that a pass leaves. New weight adds more."""


SETTINGS = Settings()
