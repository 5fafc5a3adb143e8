"""Three results as their sources print them, each beside its corrected form. See docs/errata.md."""

import jsq_series
import numpy as np


def adan_ties(model):
    """Adan (1991), section 3.10, for `jsq`: the two factors of the tie rule are exchanged."""
    return jsq_series.probability(model, tie_factor=lambda *arguments: 1 / jsq_series.tie_factor(*arguments))


def devos_variance(model, power=1):
    """Devos (2022), section 2.3, for independent Bernoulli arrivals: two denominators lack their squares."""
    (first, second), shares = model.rates, (model.alpha, 1 - model.alpha)
    variances = (
        rate * (1 - rate) * (share + rate**2 - 2 * share * rate) / (share - rate) ** power
        for rate, share in zip(model.rates, shares, strict=True)
    )
    covariance = -first * second * (1 - first) * (1 - second) / (1 - first - second) ** 2
    return {"Var[q1+q2]": sum(variances) + 2 * covariance}


def devos_variance_corrected(model):
    return devos_variance(model, power=2)


def dimitriou(model, corrected=False, size=60):
    """Dimitriou (2020), for `orbit`, with the vertical step (19) as printed and all else corrected."""
    arrival, service, retrial, load = model.arrival_rate, model.service_rate, model.retrial_rate, model.load
    gamma, delta, _, _ = jsq_series.series(load, 20)
    m, n = np.indices((size, size))
    h, busy = 1.0, np.zeros((size, size))
    for i in range(20):
        phi = delta[i] * ((arrival + retrial * delta[i]) / (arrival + retrial) if corrected else 1 + arrival / service)
        c = -h * (gamma[i + 1] - phi) / (gamma[i] - phi)
        busy += (h * gamma[i] ** m + c * gamma[i + 1] ** m) * delta[i] ** n
        new, old = ((load + gamma[i + 1]) / root - (1 + load) for root in (delta[i + 1], delta[i]))
        h = -c * new / old
    lone = (arrival + 2 * retrial) / (arrival + retrial)
    busy[0, 1] = (lone * (1 + load) * busy[0, 2] + busy[1, 1]) / (2 * load**2)
    busy[:, 0] = lone * busy[0, 1] / load, *((2 * load * busy[:-1, 1] + busy[1:, 1]) / (1 + load))
    busy = busy[np.minimum(m, n), abs(m - n)]  # from (shorter orbit, difference) to (q1, q2)
    law = np.stack([service * busy / (arrival + retrial * (np.sign(m) + np.sign(n))), busy], axis=2)
    return law / law.sum()


def dimitriou_corrected(model):
    return dimitriou(model, corrected=True)
