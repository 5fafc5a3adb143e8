"""A solver for `common_queue` (one queue, two unequal servers), and a later version with a fault."""


def closed_form(model):
    load = model.load
    return _measures(model, queued=1 / (1 - load), waiting=load / (1 - load) ** 2)


def summed(model):
    """Sums the geometric tail term by term. 400 terms are plenty, except in heavy traffic."""
    terms = [model.load**waiting for waiting in range(400)]
    return _measures(model, queued=sum(terms), waiting=sum(n * term for n, term in enumerate(terms)))


def _measures(model, queued, waiting):
    """All weights are relative to P(jobs=2): `queued` is that of two jobs or more, `waiting` that of the line."""
    arrival, (first, second), tie = model.arrival_rate, model.service_rates, model.tie_probability
    one_job = 1 / model.load
    only_first = second * (tie * one_job + 1) / (arrival + (1 - tie) * first + tie * second)
    empty = (first * only_first + second * (one_job - only_first)) / arrival
    total = empty + one_job + queued
    jobs = (one_job + 2 * queued + waiting) / total
    return {
        "E[jobs]": jobs,
        "P(jobs=0)": empty / total,
        "P(wait>0)": queued / total,
        "E[wait]": waiting / total / arrival,
        "E[sojourn]": jobs / arrival,
    }
