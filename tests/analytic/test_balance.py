"""The three solvers of the balance equations, on chains whose laws are known state by state."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from analytic.chain import balance, dissection, gth, multifrontal, multilevel
from analytic.chain.budget import Budget
from analytic.errors import NotConverged, TooLarge
from experiments.benchmarks.networks import with_loads


def ignore(share):
    pass


def solve(matrix, states, **limits):
    return balance.solve(matrix, states, restarts=np.zeros(len(states)), guess=None, budget=Budget(**limits))


def capped_network(seed, queues, cap):
    """A drawn Jackson network that turns arrivals away at `cap` jobs. Its law is still the product form."""
    random = np.random.default_rng(seed)
    routing = random.dirichlet(np.ones(queues + 1), queues)[:, :queues] * (random.random((queues, queues)) < 0.7)
    loads = random.uniform(0.05, 0.95, queues)
    model = with_loads((10 ** random.uniform(-2, 1, queues)).tolist(), routing, loads)
    states = sorted((state for state in itertools.product(range(cap + 1), repeat=queues) if sum(state) <= cap), key=sum)
    index = {state: number for number, state in enumerate(states)}
    steps = [(index[at], index[to], rate) for at in states for to, rate in model.transitions(at) if to in index]
    rows, columns, rates = zip(*(step for step in steps if step[0] != step[1]), strict=True)
    law = np.prod(loads ** np.array(states), axis=1)
    return sparse.csr_array((rates, (rows, columns))), np.array(states), law / law.sum()


@pytest.mark.parametrize(("seed", "queues", "cap"), [(0, 2, 60), (1, 2, 45), (2, 3, 18), (3, 3, 16), (4, 4, 10)])
def test_all_methods_give_the_product_form_in_every_state(seed, queues, cap):
    matrix, states, law = capped_network(seed, queues, cap)
    assert gth.stationary(matrix) == pytest.approx(law, rel=1e-12, abs=0)
    for root in (0, len(law) - 1):
        fronts = dissection.fronts_of(matrix, states, root)
        assert multifrontal.stationary(matrix, fronts, root, ignore) == pytest.approx(law, rel=1e-12, abs=0)
    for accuracy in (1e-2, 1e-6, 1e-10):
        found, bounds = multilevel.stationary(matrix, states, None, accuracy, ignore)
        errors = balance.normalized(found, bounds)
        assert (np.abs(found - law) <= errors + 1e-13 * law).all()  # the rates of the model are rounded
        assert (errors <= 100 * accuracy * law).all()


def two_wells(size, depth):
    """A reversible walk on a square whose two halves are parted by a ridge of this height in the logarithm."""
    states = np.indices((size, size)).reshape(2, -1).T
    heights = depth * np.exp(-(((states[:, 0] - 0.55 * size) / 6) ** 2)) + 0.1 * states.sum(axis=1)
    line = sparse.diags_array([np.ones(size - 1)] * 2, offsets=[1, -1])
    matrix = sparse.coo_array(sparse.kronsum(line, line))
    matrix.data = np.minimum(1.0, np.exp(heights[matrix.row] - heights[matrix.col]))
    return matrix.tocsr(), states, np.exp(-heights) / np.exp(-heights).sum()


def test_a_small_residual_is_not_taken_for_a_small_error():
    matrix, states, law = two_wells(40, 60)
    wrong = law * np.where(states[:, 0] > 22, 3.0, 1.0)  # balanced everywhere but on the ridge
    with pytest.raises(NotConverged, match="cannot be bounded"):
        multilevel.stationary(matrix, states, wrong, 1e-8, ignore)
    assert solve(matrix, states).law == pytest.approx(law, rel=1e-11, abs=0)


def test_the_bound_holds_where_the_chain_mixes_slowly():
    matrix, states, law = two_wells(40, 14)
    found, bounds = multilevel.stationary(matrix, states, None, 1e-3, ignore)
    assert (np.abs(found - law) <= balance.normalized(found, bounds)).all()
    assert bounds.sum() <= 1e-3


def test_a_chain_of_four_dimensions_is_iterated_whatever_the_order_of_its_states():
    matrix, states, law = capped_network(5, 4, 22)
    order = np.append(0, 1 + np.random.default_rng(0).permutation(len(law) - 1))
    solved = solve(matrix[order][:, order], states[order])
    assert solved.bounds is not None
    assert solved.law == pytest.approx(law[order], rel=1e-9, abs=0)


def test_a_chain_that_no_method_can_solve_is_refused_with_each_reason():
    matrix, states, _ = two_wells(40, 60)
    with pytest.raises(TooLarge, match=r"operations and .* GB.*cannot be bounded"):
        solve(matrix, states, memory=1000)
