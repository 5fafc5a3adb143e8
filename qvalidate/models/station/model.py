"""One line before equal servers, with any laws of time, a capacity and abandonment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from pydantic import Field

from qvalidate.core.errors import InputError
from qvalidate.models.base import Model, State
from qvalidate.models.clocks import Clock, Time
from qvalidate.models.fields import Count, Rate, RateOrZero
from qvalidate.models.interfaces import Chooser, Identity, Method, System
from qvalidate.models.servers import (
    Servers,
    drawn_law,
    law_of,
    mean_of,
    rate_or_clock,
    require_few_clocks,
    sampler,
)

FEW_SERVERS = 10
"""With more servers than this a station is hardly ever empty, so P(q=0) is no default measure."""


class Station(Model):
    """One FCFS line before equal servers, as M/M/c/K, M/G/1 or GI/M/c; Kendall's names stand for it.

    This is the model `station`. The variable `q` counts the customers present, and each one who is admitted has a
    `wait` and a `sojourn`. The events are `arrival`, `admitted`, `lost`, `abandoned` and `departure`. The `load` is
    the offered load per server, and may exceed 1 with a capacity or with abandonment.

    Parameters
    ----------
    arrival_rate : float, optional
        The rate of Poisson arrivals.
    interarrival : law of time, optional
        The time between arrivals, in place of `arrival_rate`.
    service_rate : float, optional
        The rate of each exponential server.
    service : law of time, optional
        The time of a service, in place of `service_rate`.
    servers : int, default 1
        The number of servers.
    capacity : int, optional
        The most customers that can be present, those in service included. Further arrivals are lost.
    abandonment_rate : float, default 0
        The rate at which each waiting customer gives up.

    Raises
    ------
    InputError
        If a parameter is missing, unknown or out of its range.
    UnstableError
        If the load is not below 1, and there is neither a capacity nor abandonment.

    Examples
    --------
    >>> import qvalidate as qv
    >>> model = qv.Station(arrival_rate=1.5, service="deterministic(0.4)")
    >>> round(qv.solve(model)["E[wait]"].value, 9)
    0.3
    """

    name = "station"
    state_variables = ("q",)
    waiting_lines, service_lines = ("queue",), ("server",)
    stability = "an offered load below 1 per server, a capacity, or abandonment"
    rate_parameters = ("arrival_rate", "service_rate", "abandonment_rate")
    alternative_parameters = (("arrival_rate", "interarrival"), ("service_rate", "service"))
    examples: ClassVar[tuple[Mapping[str, Any], ...]] = (
        {"arrival_rate": 2.7, "service_rate": 1.5, "servers": 2, "capacity": 6, "abandonment_rate": 0.4},
        {"arrival_rate": 1.5, "service": "deterministic(0.4)"},
        {"interarrival": "uniform(low=0.1, high=0.7)", "service_rate": 1.2, "servers": 3},
        {"arrival_rate": 6.65, "service_rate": 1.4, "servers": 5},
    )

    arrival_rate: Rate | None = Field(None, description="rate of the Poisson arrivals")
    interarrival: Time | None = Field(None, description="law of the time between arrivals, in place of arrival_rate")
    service_rate: Rate | None = Field(None, description="rate of each exponential server")
    service: Time | None = Field(None, description="law of the service time, in place of service_rate")
    servers: Count = Field(1, description="number of servers")
    capacity: Count | None = Field(None, description="most customers present, those in service included")
    abandonment_rate: RateOrZero = Field(0.0, description="rate at which each waiting customer gives up")

    def transitions(self, state: State) -> Iterator[tuple[Any, ...]]:
        q, *busy = state
        if self.capacity and q >= self.capacity:
            yield state, self.arrivals, "arrival", "lost"
        else:
            after, line = self.crew.join(state)
            yield after, self.arrivals, "arrival", f"admitted -> {line}"
        for after, service, server in self.crew.completions(state):
            yield after, service, f"any {server} -> departure", f"queue -> {server}"
        if q > self.servers:
            yield (q - 1, *busy), (q - self.servers) * self.abandonment_rate, "any queue -> abandoned"

    def initial_state(self) -> State:
        return (0,) * (1 + self.crew.flags)

    @cached_property
    def arrivals(self) -> float | Clock:
        """This is the rate of the arrivals if they are Poisson, and otherwise their clock."""
        return rate_or_clock(self._time("interarrival", self.interarrival, self.arrival_rate))

    @cached_property
    def crew(self) -> Servers:
        """These are the servers, with their rate or their clock."""
        return Servers(self.servers, rate_or_clock(self._time("service", self.service, self.service_rate)))

    def _time(self, name: str, law: Clock | None, rate: Any) -> float | Clock:
        """The law of this name, or else its rate."""
        return law or float(rate)

    @property
    def has_clocks(self) -> bool:
        return isinstance(self.arrivals, Clock) or isinstance(self.crew.service, Clock)

    @property
    def load(self) -> float:
        return self._rates["arrival_rate"] / (self.servers * self._rates["service_rate"])

    @property
    def is_always_stable(self) -> bool:
        return bool(self.capacity or self.abandonment_rate)

    @property
    def implied_parameters(self) -> Mapping[str, Any]:
        return {**self._rates, "interarrival": law_of(self.arrivals), "service": law_of(self.crew.service)}

    @property
    def _rates(self) -> dict[str, float]:
        return {
            "arrival_rate": self.arrival_rate or 1 / mean_of(self.arrivals),
            "service_rate": self.service_rate or 1 / mean_of(self.crew.service),
        }

    def check(self) -> None:
        if self.capacity and self.capacity < self.servers:
            raise InputError(f"capacity counts those in service too, so it must be at least {self.servers} (servers)")
        require_few_clocks(self.name, self.crew.flags)
        super().check()

    @classmethod
    def at_load(cls, load: float, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The load sets the arrivals, or else the service rate. If both are open, a service takes a mean time of 1."""
        has_arrivals, has_service = (
            any(parameters.get(name) is not None for name in names) for names in cls.alternative_parameters
        )
        if has_service or not has_arrivals:
            return super().at_load(load, parameters if has_service else {**parameters, "service_rate": 1.0})
        fast = 1e100
        rate = cls(**{**parameters, "service_rate": fast}).load * fast / load
        return {**parameters, "service_rate": float(f"{rate:.15g}")}

    def default_measures(self) -> Sequence[str]:
        service, can_wait = self.crew.service, self.capacity != self.servers
        has_means = self.capacity or not isinstance(service, Clock) or math.isfinite(service.moment(2))
        wanted = {
            "E[q]": has_means,
            "Var[q]": not isinstance(service, Clock),
            "P(q=0)": self.servers <= FEW_SERVERS,
            f"P(q>={self.servers} | arrival)": can_wait,
            "Rate[lost]/Rate[arrival]": self.capacity,
            "Rate[abandoned]/Rate[arrival]": self.abandonment_rate and can_wait,
            "E[wait]": has_means and can_wait,
            "E[sojourn]": has_means,
        }
        return [measure for measure, is_wanted in wanted.items() if is_wanted]

    def system(self) -> System:
        from simulations.systems.station import StationSystem

        times = sampler(self.arrivals), sampler(self.crew.service)
        return StationSystem(*times, self.servers, self.capacity, self.abandonment_rate, bool(self.crew.flags))

    def methods(self) -> Sequence[Method]:
        from qvalidate.models.station.closed_form import StationFormulas

        formulas = StationFormulas(self.arrivals, self.crew.service, self.servers, self.capacity, self.abandonment_rate)
        return (formulas.method(),)

    def identities(self) -> Sequence[Identity]:
        waiting = f"E[max(q-{self.servers},0)]"
        return (
            Identity("Little's law", "E[q]", "Rate[admitted]*E[sojourn]", is_littles_law=True),
            Identity("Little's law for the queue", waiting, "Rate[admitted]*E[wait]", is_littles_law=True),
            Identity("busy servers", f"service_rate*E[min(q,{self.servers})]", "Rate[departure]"),
            Identity("flow of customers", "Rate[departure]+Rate[abandoned]+Rate[lost]", self._rates["arrival_rate"]),
        )

    def look_alikes(self) -> Sequence[tuple[str, Station]]:
        if not self.capacity:
            return ()
        return [("a capacity that leaves out those in service", self._with_capacity(self.capacity + self.servers))]

    def _with_capacity(self, capacity: int) -> Station:
        return self.replace(capacity=capacity)

    @classmethod
    def draw(cls, choose: Chooser) -> dict[str, Any]:
        """Each draw is one of the stations that have a closed form."""
        rate, servers = choose.rate(), choose.integer(1, 6)
        exponential = {"service_rate": rate, "servers": servers}
        kinds: list[dict[str, Any]] = [
            exponential,
            {**exponential, "capacity": servers + choose.integer(0, 12)},
            {**exponential, "abandonment_rate": rate * choose.number(0.05, 5)},
            {**exponential, "interarrival": drawn_law(choose, 1.0)},
            {"service": drawn_law(choose, 1 / rate)},
        ]
        return cls.at_load(choose.load(), choose.among(kinds))
