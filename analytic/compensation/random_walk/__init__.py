"""The compensation approach for a nearest-neighbour walk in the quarter plane (Adan 1991, chapter 2).

The stationary law of the state (m, n) is a sum of product forms c alpha^m beta^n. In the order of the method:

    walk       the four tables of steps, their drifts and their closed classes
    kernel     which pairs (alpha, beta) balance the interior, the feasible roots, the convergence index
    series     one series of product forms per root
    triangle   the finite system near the origin, and the self-checks
    solver     all of these, at rising precision
    law        a triangle and a series as one law, summed in closed form
    tails      the leading term of a marginal

Series are computed in ball arithmetic, so that every value comes with the error that cancellation gave it.
"""
