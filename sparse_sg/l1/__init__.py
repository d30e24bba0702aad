"""The l1 method: the survey's problem (4.7) and its dual, for any operator B and any law.

    min sum_i cost_i norm(q_i)  with  B' q = f          max f.y  with every ratio_i(B y) <= 1

The words come from trusses, where each row of B is a bar. The unknowns q are *forces*, the right
side f holds the *loads*, one for each *case*, and the multipliers y are *displacements*. A row's
*ratio* is the work that it absorbs under y, over its cost: for plain absolute values,
``|B y|_i / cost_i``. Forces that balance the loads bound the optimum from above. Displacements
bound it from below, by their work over their largest ratio.

`first_order` takes `rounds` of `pdhg` or `switching` steps, in a `design_norm` that follows the
forces. `balance` and `repair` turn a round's mean into the two bounds. They know a problem only
as a `client`.
"""
