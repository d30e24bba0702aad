"""Other solvers on min c.x with Ax = b, x >= 0. Each returns x and the multipliers."""

import numpy as np
import scipy.sparse as sp


def hipo(c, A, b, tol, threads):
    import highspy

    solver, none = highspy.Highs(), np.empty(0, np.int32)
    options = {"output_flag": False, "solver": "hipo", "run_crossover": "off"}
    options |= {"presolve": "off", "hipo_system": "normaleq"}  # A third faster than the defaults.
    for name, value in (options | {"threads": threads, "ipm_optimality_tolerance": tol}).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refuses {name}={value}")
    solver.addRows(len(b), b, b, 0, none, none, np.empty(0))
    bounds = np.zeros(len(c)), np.full(len(c), np.inf)
    solver.addCols(len(c), c, *bounds, A.nnz, A.indptr[:-1], A.indices, A.data)
    solver.run()
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def clarabel(c, A, b, tol, threads):
    """Solve the dual form, which is Clarabel's own: max b.y with A'y <= c."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, threads
    settings.direct_solve_method = "qdldl"  # Several times faster here than the default.
    settings.iterative_refinement_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    zero, cones = sp.csc_matrix((len(b), len(b))), [clarabel.NonnegativeConeT(len(c))]
    solution = clarabel.DefaultSolver(zero, -b, sp.csc_matrix(A.T), c, cones, settings).solve()
    return np.array(solution.z), np.array(solution.x)


def pdlp(c, A, b, tol, threads):
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    program = pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = c, sp.csc_matrix(A)
    program.constraint_lower_bounds = program.constraint_upper_bounds = b
    program.variable_lower_bounds = np.zeros(len(c))
    program.variable_upper_bounds = np.full(len(c), np.inf)
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    result = pdlp.primal_dual_hybrid_gradient(program, settings)
    return result.primal_solution, result.dual_solution


def whole(peer, matrix, lengths, load, tol, threads):
    """Return the forces and the motion for one load, from an LP that holds every bar."""
    signed = sp.hstack([matrix, -matrix], format="csc")
    x, motion = peer(np.tile(lengths, 2), signed, load, tol, threads)
    return x[: len(lengths)] - x[len(lengths) :], motion


def member_adding(peer, matrix, lengths, load, tol, threads, gap):
    """As `whole`, but start from the shortest bars and add the most strained.

    Rounds are solved loosely until few bars are violated, and nearly violated bars enter too.
    """
    active = lengths <= np.sort(lengths)[min(8 * len(load), len(lengths) - 1)] * (1 + 1e-9)
    forces, present = np.zeros(len(lengths)), tol if active.all() else max(tol, 1e-2)
    while True:
        bars = matrix[:, active], lengths[active]
        forces[active], motion = whole(peer, *bars, load, present, threads)
        strains = np.where(active, 0, abs(motion @ matrix) / lengths)
        if strains.max() <= 1 + gap / 2 and present == tol:
            return forces, motion
        if strains.max() < 1.02:
            present = tol
        near = np.flatnonzero(strains > 0.99)
        active[near[np.argsort(-strains[near])[: int(0.3 * active.sum()) + 1]]] = True
