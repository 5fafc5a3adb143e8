"""Kendall's notation, as M/M/2/5 or GI/M/c. Each name stands for a subclass of `Station` that keeps to it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

from pydantic import Field, create_model

from analytic.durations import Atoms, PhaseType
from qvalidate.core.errors import InputError, quoted
from qvalidate.models.clocks import Clock, as_clock
from qvalidate.models.fields import Count, Rate
from qvalidate.models.interfaces import Chooser
from qvalidate.models.laws import MAX_PHASES
from qvalidate.models.servers import drawn_law
from qvalidate.models.station.model import Station

_LAW, _NUMBER = r"(M|D|GI?|E_?[1-9][0-9]{0,3})", r"[1-9][0-9]{0,8}|[A-Z]"
_NAME = re.compile(rf"{_LAW}/{_LAW}/({_NUMBER})(?:/({_NUMBER}|INF|∞))?(\+M)?")
_HINT = (
    "write arrivals/service/servers, then /capacity and +M for abandonment if there are any, as M/M/2/5 or GI/M/c. "
    f"The laws are M, D, G or GI, and E2 to E{MAX_PHASES}; any other is G, with its law as a parameter"
)
_RATES = {"interarrival": "arrival_rate", "service": "service_rate"}
_WORDS = {"M": "exponential", "D": "constant", "G": "general"}
_ANY_LAW = "uniform(low=0.2, high=1.8)"
"""This stands for G in the examples."""


@dataclass(frozen=True)
class Kendall:
    """The parts of a name. The servers and the capacity are numbers, or letters that leave them open."""

    interarrival: str
    service: str
    servers: str
    capacity: str
    has_abandonment: bool

    def __str__(self) -> str:
        parts = (self.interarrival, self.service, self.servers, self.capacity)
        return "/".join(filter(None, parts)) + "+M" * self.has_abandonment

    def in_words(self) -> str:
        between, service = (_WORDS.get(law[0], f"Erlang-{law[1:]}") for law in (self.interarrival, self.service))
        servers = "one server" if self.servers == "1" else f"{self.servers} servers"
        room = f"room for {self.capacity} customers in all" if self.capacity else "unlimited room"
        patience = " Waiting customers give up after an exponential time." * self.has_abandonment
        return (
            f"The FCFS queue {self}, which is a `station` with {between} times between arrivals, "
            f"{service} service times, {servers} and {room}.{patience} The variable `q` counts the customers present."
        )

    @property
    def laws(self) -> dict[str, str]:
        return {"interarrival": self.interarrival, "service": self.service}

    @property
    def numbers(self) -> dict[str, int]:
        """The parameters that the name fixes."""
        return {name: int(text) for name in ("servers", "capacity") if (text := getattr(self, name)).isdigit()}

    def parameters(self, load: float, rate: float, servers: int, room: int, laws: Mapping[str, str]) -> dict[str, Any]:
        """Parameters that fit the name. What it leaves open is `servers`, a waiting `room`, and `laws` of mean 1."""
        servers = self.numbers.get("servers", min(servers, self.numbers.get("capacity", servers)))
        given: dict[str, Any] = {"servers": servers} if self.servers.isalpha() else {}
        given |= {"capacity": servers + room} if self.capacity == "K" else {}
        given |= {"abandonment_rate": rate / 4} if self.has_abandonment else {}
        for name, wanted in (("interarrival", float(f"{load * rate * servers:.15g}")), ("service", rate)):
            is_open = self.laws[name].startswith("G")
            given |= {name: as_clock(laws[name]).law.scaled(1 / wanted).text} if is_open else {_RATES[name]: wanted}
        return given


class KendallStation(Station):
    """The base of the stations that have a name in Kendall's notation."""

    kendall: ClassVar[Kendall]

    def __init__(self, /, *positional: object, **parameters: Any) -> None:
        if self.kendall.capacity == "c" and "servers" in parameters:
            parameters.setdefault("capacity", parameters["servers"])
        for name, letter in self.kendall.laws.items():
            if letter.startswith("G") and parameters.get(name) is None:
                raise InputError(f'{self.name} needs the law {name}, as {name}="lognormal(mean=1, cv=1.2)"')
        super().__init__(*positional, **parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """A capacity that the name ties to the servers is no parameter of its own."""
        is_tied = self.kendall.capacity == "c"
        return {name: value for name, value in super().parameters.items() if not (is_tied and name == "capacity")}

    def _time(self, name: str, law: Clock | None, rate: Any) -> float | Clock:
        """D and Ek take their mean from the rate."""
        letter = self.kendall.laws[name]
        if law or letter == "M":
            return super()._time(name, law, rate)
        text = f"deterministic({1 / rate!r})" if letter == "D" else f"erlang(phases={letter[1:]}, mean={1 / rate!r})"
        return replace(as_clock(text), name=name)

    def _with_capacity(self, capacity: int) -> Station:
        """The name may fix the capacity, so the other station has a name that leaves it open."""
        return _class_of(replace(self.kendall, capacity="K"))(**{**self.parameters, "capacity": capacity})

    def check(self) -> None:
        kendall = self.kendall
        fixed = {**kendall.numbers, **({"capacity": self.servers} if kendall.capacity == "c" else {})}
        for name, value in fixed.items():
            if getattr(self, name) != value:
                raise InputError(f"{self.name} has {name}={value}; leave {name} out, or use the model station")
        for name, letter in kendall.laws.items():
            law = getattr(self, name)
            if law is not None and not _fits(letter, law):
                raise InputError(f"{name}={law} does not fit the {letter} of {self.name}; write G for any law")
        super().check()

    @classmethod
    def draw(cls, choose: Chooser) -> dict[str, Any]:
        laws = {name: drawn_law(choose, 1.0) for name, letter in cls.kendall.laws.items() if letter.startswith("G")}
        return cls.kendall.parameters(choose.load(), choose.rate(), choose.integer(1, 5), choose.integer(0, 12), laws)


def kendall_class(name: str) -> type[Station]:
    """The class of a name, whatever its case and its spaces."""
    found = _NAME.fullmatch("".join(name.split()).upper())
    laws = [law.replace("_", "") for law in found.group(1, 2)] if found else []
    if found is None or any(law[0] == "E" and int(law[1:]) > MAX_PHASES for law in laws):
        raise InputError(f"unknown model {quoted(name)}; in Kendall's notation, {_HINT}")
    servers, capacity = found[3], "" if found[4] in (None, "INF", "∞") else found[4]
    if capacity.isalpha():
        capacity = "c" if capacity == servers else "K"
    if servers.isdigit() and capacity.isdigit() and int(capacity) < int(servers):
        raise InputError(
            f"the capacity in {quoted(name)} counts those in service too, so it must be at least {servers}"
        )
    return _class_of(Kendall(laws[0], laws[1], "c" if servers.isalpha() else servers, capacity, bool(found[5])))


@cache
def _class_of(kendall: Kendall) -> type[Station]:
    def field(name: str, kind: Any) -> tuple[Any, Any]:
        return kind, Field(kendall.numbers.get(name, ...), description=Station.model_fields[name].description)

    fields: dict[str, Any] = {"servers": field("servers", Count)}
    fields |= {"capacity": field("capacity", Count)} if kendall.capacity else {}
    fields |= {"abandonment_rate": field("abandonment_rate", Rate)} if kendall.has_abandonment else {}
    summary = kendall.in_words()
    made = create_model(str(kendall), __base__=KendallStation, __module__=__name__, __doc__=summary, **fields)
    made.kendall = kendall
    made.examples = tuple(kendall.parameters(load, 2.0, 3, 4, dict.fromkeys(_RATES, _ANY_LAW)) for load in (0.6, 0.9))
    return made


def _fits(letter: str, law: Clock) -> bool:
    duration = law.law.duration
    if letter == "D":
        return isinstance(duration, Atoms) and len(duration.values) == 1
    if letter.startswith("G"):
        return True
    phases = int(letter[1:] or 1)  # among the laws with so many phases, only Erlang's has so small a variance
    is_as_long = isinstance(duration, PhaseType) and len(duration.start) == phases
    return is_as_long and math.isclose(duration.variance * phases, duration.mean**2)


def __getattr__(name: str) -> type[Station]:
    """Pickle finds a class by its name in its module, also in a worker process that has not made it yet."""
    with suppress(InputError):
        return kendall_class(name)
    raise AttributeError(name)
