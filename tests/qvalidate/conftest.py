import pytest

import qvalidate as qv


@pytest.fixture
def cycle():
    """A periodic chain, whose state s has a probability in proportion to 1 / (s + 1)."""

    class Cycle(qv.Model):
        length: int
        state_variables = ("s",)

        def transitions(self, state):
            yield ((state[0] + 1) % self.length,), state[0] + 1.0

    return Cycle
