"""The tuning constants of the l1 method. None of them can make a bound false.

They were chosen on the kinds of job in ``benchmarks/suite/jobs.py``, and on matrices like those
of ``bare.py`` there.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Internal, and the same for every solve. Each field says what a change would cost."""

    usual_gap: float = 1e-2
    """A long solve proves this gap first, so that a time limit finds a good design."""

    gap_step: float = 2.0
    """Then come gaps this factor apart. A lower one repairs more often, and a stop loses less."""

    # Products with M

    diverged_ratio: float = 30
    """If one bar in a hundred has this ratio, M has overshot, and is made smaller."""
    most_iterations: int = 400
    """After these in an accurate solve the grid has failed, and a factor is worth its cost."""
    chebyshev_degree: int = 5
    """The products with M that stand for an inverse. With fewer a scheme takes more steps."""
    chebyshev_range: tuple[float, float] = (0.045, 1.2)
    """The eigenvalues of M A that this polynomial corrects."""

    # Rounds of either first-order method

    floor: float = 0.2
    """The floor under the weights, over their mean. Less is sharper, but rows enter slowly."""
    least_kept: float = 0.4
    """The fraction of its size that a row keeps for the next round. With none, they can swing."""
    cheap_cost: float = 0.25
    """A row below this multiple of its neighbours' cost is weighed as if it had that cost."""
    dear_cost: float = 2.0
    """A matrix's row above this multiple gets less of the floor, and of the balance's forces."""
    ray_growth: float = 3.0
    """With self-weight, the factor by which a repair of diverging steps must raise the bound."""
    most_rescaling: float = 3.0
    """With self-weight, the most by which a restart scales the mean. Early estimates are rough."""
    least_case_scale: float = 0.01
    """The least step size of a load case. More lets idle ones disturb; less wakes them late."""
    most_change: float = 1.5
    """The largest factor by which a step size changes between rounds, since estimates are noisy."""
    short_rounds: float = 8
    """What the usual gap costs, in rounds, with its bounds. Later rounds grow longer."""
    proof_rounds: int = 6
    """The rounds between bounds in a long solve, and without gain before double precision."""
    progress: float = 0.92
    """A round has gained if it multiplies the error or the gap by this, or divides the bound."""
    patience: int = 24
    """The rounds without gain, beyond those taken before them, after which a solve has stalled."""
    single_gap: float = 5e-5
    """The least gap for single precision, which is about the error of its strains."""

    # PDHG

    round_steps: int = 30
    """The steps between new weights. With fewer the weights' cost shows, and with more they lag."""
    matrix_round_steps: int = 36
    """The same for a bare matrix, whose new weights cost more."""
    relaxation: float = 1.9
    """The over-relaxation of its steps, of Polyak's on the tree, and at most of the case scales."""
    first_stiffness: float = 2.0
    """The first weights over the forces. Less overstrains the rows, and more leaves loads over."""
    stiffness_power: float = 0.3
    """How fast that follows the two bounds' errors. Only structures near a mechanism need it."""
    stiffness_range: tuple[float, float] = (0.02, 10)
    """Its limits. The errors of an infeasible problem never balance."""
    slack_ratio: float = 0.95
    """A packet with no force and no ratio above this is left out of the steps."""
    vanishing_force: float = 1.0
    """An emptied row's force goes at once if it was below this times its cost. That saves work."""
    slack_period: int = 5
    """The steps between visits to those packets, and between a repair's counts of violations."""

    # The switching schemes

    epoch_steps: int = 12
    """The productive steps between new weights. More let the weights lag, and fewer are noisy."""
    first_h: float = 0.3
    """The size of a cold start's productive steps, which is about the ratio that each adds."""
    warm_h: float = 0.12
    """The same from a coarse level's guess."""
    heavy_h: float = 0.15
    """With self-weight, the most h times the strain limit. More is noisy; less travels slowly."""
    eps_over_h: float = 7.2
    """The switch test's eps over h. A coarser eps takes fewer steps, and leaves noisier forces."""
    eps_over_slack: float = 3.0
    """A batch aims this far below eps, as the true move leaves more violation than its model."""
    sparse_passes: int = 6
    """The passes of sparse steps before another batch. One costs a tenth of a product with M."""
    sparse_steps: float = 0.25
    """The steps in such a pass, for each row. More crawl on a violation that a batch would end."""
    sparse_energy: float = 0.5
    """The most energy of their move, over a batch's. Above 1 the batches may grow without end."""
    most_corrections: int = 4
    """The batches after which eps grows. With more, a few sensitive rows hold up every step."""
    eps_growth: float = 2.0
    """Its growth with each further batch, and its fall in each epoch until it is back."""
    scheme_balance: float = 0.6
    """h seeks this ratio of the lower bound's error to the upper one's. With more h falls late."""
    h_decay: float = 0.75
    """Above `warm_h`, h falls by at least this factor in each epoch."""
    far_apart: float = 2.0
    """Beyond this ratio of the strengths the floor falls, and each case has its own weights."""
    least_size_power: float = 0.5
    """No case weighs a member less than in the weak sign, times that ratio to this power.

    At 0 a case that changes its sign there is noisy, and at 1 one that does not is slow.
    """
    most_cases_apart: int = 8
    """More cases share their weights, which converges slowly, but takes only one factor."""
    local_weight: float = 0.3
    """The part of its ends' flexibility that the tree sees of a step."""

    # The bounds

    balance_loss: float = 0.6
    """The volume that a balance should add, for each unit of imbalance. Less tries it too soon."""
    matrix_balance_loss: float = 1.0
    """The same for a bare matrix, where every row helps. Less makes designs that prove nothing."""
    balance_steps: int = 12
    """The iterations with springs as stiff as the members. More save volume, but cost time."""
    dropped_volume: float = 0.05
    """The volume of the thin bars that a truss leaves out, as a fraction of the gap."""
    pdhg_repair_loss: float = 0.65
    """The bound that a repair should lose, for each unit of excess. With less, repairs fail."""
    scheme_repair_loss: float = 0.3
    """The same for a scheme, whose repair has the better preconditioner."""
    backoff: float = 1.3
    """The factor by which that loss follows a repair's outcome, and a strong damping is eased."""
    loss_range: tuple[float, float] = (0.05, 3)
    """The limits of these losses, lest one bad try keep the bounds from being made again."""
    repair_relaxation: float = 1.6
    """The over-relaxation of PDHG's repair. Less is slower, and more oscillates in 3D."""
    repair_momentum: float = 0.5
    """The part of its last move that a scheme's repair repeats. Less crawls; more overshoots."""
    repair_progress: float = 0.85
    """Penalty steps go on while ten multiply the violations by this. Less gives up too soon."""
    repair_passes: int = 6
    """The most times that a stage of repair takes on the candidates which it has violated."""
    strained_ratio: float = 0.97
    """Above this ratio a bar is made stiffer for a repair, which then converges twice as fast."""
    strained_size: float = 5.0
    """By how much, over the mean weight. Less hardly moves its neighbours, and more slows M."""
    few_violated: float = 4e-4
    """The fraction of the bars that those steps leave to the tree. More would swamp it."""
    near_ratio: float = 0.8
    """Bars below this ratio stay off that tree, and out of the estimate of the excess."""
    tree_steps: float = 0.1
    """The steps on the tree in one pass, for each bar and each step of the last round."""
    least_tree_steps: int = 20_000
    """The steps that a pass gets besides, which cost a few milliseconds."""
    steps_per_violation: int = 60
    """With fewer steps than this for each violated bar, the tree is not tried."""

    # Weights of zero

    least_weight: float = 1e-2
    """The first stand-in for one, over the mean. Each further try multiplies it by this again."""
    zero_weight_tries: int = 4
    """After these the stand-ins are so small that rounding spoils the steps."""
    zero_weight_effort: float = 300
    """The passes over A in which the multipliers must come within those weights."""


L1 = Settings()
