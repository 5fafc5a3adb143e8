"""A user's own solver for `jsq` with equal rates, in each of the three forms that qvalidate takes.

It is the compensation series of Adan (1991), chapter 3, typed from the formulas.
"""

import numpy as np


def tie_factor(alpha, load, share):
    """Section 3.10, corrected: `share` is the chance that a tie goes to the queue that ends up longer."""
    return (alpha + 2 * share * load) / (alpha + load)


def series(load, terms):
    """The roots and the coefficients c and d of (3.22) to (3.25), and c_i f_i."""
    alpha, beta, c, d = [load**2], [load**2 / (2 + load)], [1.0], [1.0]
    for i in range(terms):
        alpha.append(2 * load * beta[i] ** 2 / alpha[i])
        beta.append(alpha[i + 1] / (2 * load + alpha[i + 1]) * alpha[i + 1] / beta[i])
        c.append(c[i] * (beta[i] - alpha[i + 1]) / (alpha[i] - beta[i]))
        new, old = ((alpha[i + 1] + load) / root - (load + 1) for root in (beta[i + 1], beta[i]))
        d.append(-d[i] * new / old)
    return tuple(map(np.array, (alpha, beta, c, d)))


def probability(model, terms=20, tie_factor=tie_factor):
    """A function from a state to its probability."""
    load, tie = model.load, model.tie_probability
    alpha, beta, c, d = series(load, terms)
    pairs, signs = d + np.append(0, d[:-1]), (-1) ** np.arange(terms + 1)
    scale = 2 * (1 - load**2) * (2 - load) / (load * (2 + load))
    sides = {share: signs * np.cumsum(signs * pairs * tie_factor(alpha, load, share)) for share in (tie, 1 - tie, 0.5)}

    def off_diagonal(m, n, share):
        if (m, n) == (0, 1):  # the series is slow here, so use the balance equations of section 3.9
            even = ((1 + load) * off_diagonal(0, 2, 0.5) + off_diagonal(1, 1, 0.5)) / (2 * load**2)
            return (off_diagonal(0, 2, share) + diagonal(1) + 2 * share * even) / (2 * load + 1)
        products = c * alpha**m
        return scale * np.sum((sides[share] * beta**n)[:-1] * (products[:-1] + products[1:]))

    def diagonal(m):
        if m == 0:
            return off_diagonal(0, 1, 0.5) / load
        return scale * np.sum((c * pairs * alpha ** (m + 1) / (load + alpha))[:-1])

    def at(state):
        q1, q2 = state
        return diagonal(q1) if q1 == q2 else off_diagonal(min(state), abs(q1 - q2), tie if q1 > q2 else 1 - tie)

    return at


def window(model, size=40):
    """An array of joint probabilities. It need not hold the whole law."""
    at = probability(model)
    return np.array([[at((q1, q2)) for q2 in range(size)] for q1 in range(size)])


def values(model):
    """A mapping from measures to values."""
    at = probability(model)
    return {"P(0,0)": at((0, 0)), "P(1,2)": at((1, 2)), "P(wait>0)": 2 * model.load - 1 + at((0, 0))}
