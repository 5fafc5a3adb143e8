"""GTH elimination of chains whose probabilities span more than a double, against balance across cuts."""

from decimal import Decimal

import numpy as np
import pytest
from scipy import sparse, special, stats

from analytic.chain import gth, wide_range


def log_stationary(rates):
    """The logarithm of the law, from the elimination in which each number has an exponent of its own."""
    matrix = sparse.csr_array(rates)
    size = matrix.shape[0]
    fractions, powers = wide_range.weights(matrix, np.zeros(size), *gth.envelope(matrix, np.arange(size)))
    return np.log(fractions / np.ldexp(fractions, powers).sum()) + powers * np.log(2)


def birth_death(up, down):
    """The rates, and the logarithm of the law by detailed balance."""
    logs = np.concatenate([[0], np.cumsum(np.log(up) - np.log(down))])
    return sparse.diags_array([up, down], offsets=[1, -1]), logs - special.logsumexp(logs)


def two_modes(ratio, length):
    """The law falls for `length` states, and rises again to three times its first value."""
    up = np.repeat([0.7 * ratio, 1.3, 3.9], [length, length, 1])
    return birth_death(up, np.repeat([0.7, 1.3 * ratio, 1.3], [length, length, 1]))


@pytest.mark.parametrize(("ratio", "length"), [(0.1, 200), (0.1, 315), (0.1, 5000), (1e-25, 200), (1e-200, 3)])
def test_two_modes_keep_their_shares_across_any_valley(ratio, length):
    rates, logs = two_modes(ratio, length)
    assert gth.stationary(rates) == pytest.approx(np.exp(logs), rel=1e-8, abs=1e-300)
    assert log_stationary(rates) == pytest.approx(logs, abs=1e-8)


def test_rates_that_underflow_during_the_elimination():
    """With the valley eliminated first, the rates between the two modes are 1e-400."""
    rates, logs = two_modes(0.01, 200)
    order = np.argsort(-logs)
    law = gth.stationary(rates.tocsr()[order][:, order])
    assert law == pytest.approx(np.exp(logs[order]), rel=1e-9, abs=1e-300)


def test_two_queues_side_by_side_with_restarts():
    rates, logs = two_modes(1e-9, 60)
    other, other_logs = birth_death(np.full(4, 0.4), np.full(4, 1.1))
    both = sparse.kronsum(other, rates).tolil()
    restarts = both[:, [0]].toarray().ravel()
    both[:, 0] = 0
    law = np.exp(np.add.outer(logs, other_logs).ravel())
    assert gth.stationary(both, restarts) == pytest.approx(law, rel=1e-10, abs=1e-300)


def test_slotted_aloha_with_a_thousand_stations():
    stations, fresh, retry = 1000, 1e-4, 0.6
    rates = np.zeros((stations + 1, stations + 1))
    for n in range(stations + 1):
        new, old = stats.binom.pmf(range(stations + 2), stations - n, fresh), stats.binom.pmf([0, 1], n, retry)
        rates[n, n + 2 :] = new[2 : stations - n + 1]
        rates[n, n + 1 : n + 2] = new[1] * (1 - old[0])
        rates[n, n - 1] += max(new[0] * old[1], 1e-300) * (n > 0)
    upward = np.cumsum(rates[:, ::-1], axis=1)[:, ::-1]
    weights = [Decimal(1)]
    for n in range(1, stations + 1):
        low = max(0, n - 150)
        inflow = sum(weight * Decimal(rate) for weight, rate in zip(weights[low:], upward[low:n, n], strict=True))
        weights.append(inflow / Decimal(rates[n, n - 1]))
    logs = np.array([float((weight / weights[-1]).ln()) for weight in weights])
    assert logs.min() < -10_000
    assert log_stationary(rates) == pytest.approx(logs, abs=1e-9)
    assert gth.stationary(rates) == pytest.approx(np.exp(logs), rel=1e-11, abs=1e-305)
