"""The reference model of Dimitriou (2020), section 3: a retrial queue with one orbit."""

import qvalidate as qv


class SingleOrbit(qv.Model):
    """One server and one orbit, which retries at `retrial_rate` with one job and at twice that with more."""

    arrival_rate: qv.Rate
    service_rate: qv.Rate
    retrial_rate: qv.Rate

    state_variables = ("q", "busy")
    rate_parameters = ("arrival_rate", "service_rate", "retrial_rate")
    examples = ({"arrival_rate": 3, "service_rate": 7, "retrial_rate": 2.5},)

    def transitions(self, state):
        q, busy = state
        if busy:
            yield (q + 1, 1), self.arrival_rate
            yield (q, 0), self.service_rate
        else:
            yield (q, 1), self.arrival_rate
            yield (q - 1, 1), min(q, 2) * self.retrial_rate

    @property
    def load(self):
        arrival, retrial = self.arrival_rate, self.retrial_rate
        return arrival * (arrival + 2 * retrial) / (2 * retrial * self.service_rate)
