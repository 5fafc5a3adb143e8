"""The base class of all models, ours and users'."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import ConfigDict, ValidationError

from qvalidate.core.arguments import MAX_MEASURES
from qvalidate.core.errors import InputError, UnstableError, quoted
from qvalidate.measures.parser import Measure, parse
from qvalidate.measures.vocabulary import Vocabulary
from qvalidate.models.clocks import Clock, holds_clock, mapped, named
from qvalidate.models.hooks import AdvancedHooks
from qvalidate.models.loads import parameters_at_load
from qvalidate.models.measure_names import events_of, numbers_and_laws
from qvalidate.models.mistakes import check_alternatives, check_names, explained
from qvalidate.models.notation import LINE_TIMES
from qvalidate.models.outline import Outline, outline_of
from qvalidate.models.repeatability import unrepeatable_state

if TYPE_CHECKING:
    from simulations.systems.recorder import System

State = tuple[int, ...]

CRITICAL_LOAD = 1 - 1e-15
"""A load this close to 1 is 1 with rounded rates, as 0.3 / (0.1 + 0.2)."""


class Model(AdvancedHooks):
    """A queueing model, which you define by a subclass with parameters, `state_variables` and `transitions`.

    That is enough for the routes `chain`, `compiled` and `splitting`. Most models add `load`, and some add `check`,
    `initial_state`, `default_measures` or a SimPy model as `system`. The hooks that are inherited from
    `AdvancedHooks` are rarely needed. A model is immutable, and one that is known to be unstable cannot be made.

    Parameters
    ----------
    **parameters
        The values of the annotated fields of the subclass, by name. The fields are checked by pydantic, and
        `Rate`, `Time`, `Probability` and `Count` are types for them.

    Attributes
    ----------
    state_variables : tuple of str
        The names of the leading coordinates of a state. Any further coordinates are hidden from measures.
    waiting_lines, service_lines : tuple of str
        The places between which the notes of `transitions` move customers. A customer's `wait` is the time in the
        waiting lines, and its `sojourn` the time in all lines.
    customer_variables : tuple of tuple of str
        For each class of customers, the names of the times that are measured on each of them. A model with lines has
        `wait` and `sojourn`.
    slotted : bool
        True in discrete time, where `transitions` gives probabilities.
    name : str
        The name in messages and reports. It defaults to the name of the class.
    stability : str
        The stability condition, in the names of the parameters.
    rate_parameters : tuple of str
        The parameters that scale with the unit of time.
    examples : tuple of dict
        Some sets of stable parameters, from light to heavy load.

    Raises
    ------
    InputError
        If a parameter is missing, unknown or out of its range.
    UnstableError
        If `load` is not below 1.

    Examples
    --------
    >>> import qvalidate as qv
    >>> class MM1(qv.Model):
    ...     arrival_rate: qv.Rate
    ...     service_rate: qv.Rate
    ...     state_variables = ("q",)
    ...
    ...     def transitions(self, state):
    ...         (q,) = state
    ...         yield (q + 1,), self.arrival_rate
    ...         yield (q - 1,), self.service_rate if q else 0
    ...
    ...     @property
    ...     def load(self):
    ...         return self.arrival_rate / self.service_rate
    >>> round(qv.solve(MM1(arrival_rate=3, service_rate=5))["E[q]"].value, 9)
    1.5
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        arbitrary_types_allowed=True,
        defer_build=True,  # the command starts faster if only the model in use builds its validator
    )

    name: ClassVar[str] = "model"
    state_variables: ClassVar[tuple[str, ...]] = ()
    waiting_lines: ClassVar[tuple[str, ...]] = ()
    service_lines: ClassVar[tuple[str, ...]] = ()
    customer_variables: ClassVar[tuple[tuple[str, ...], ...]] = ()
    slotted: ClassVar[bool] = False
    stability: ClassVar[str] = "load < 1"
    rate_parameters: ClassVar[tuple[str, ...]] = ()
    examples: ClassVar[tuple[Mapping[str, Any], ...]] = ()

    def __init__(self, /, *positional: object, **parameters: Any) -> None:
        if positional:
            raise InputError(f"give the parameters of {self.name} by name: {', '.join(type(self).model_fields)}")
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise explained(type(self), error) from None
        for name in [name for name, value in vars(self).items() if holds_clock(value)]:
            vars(self)[name] = named(name, getattr(self, name))
        check_alternatives(self)
        check_names(self)
        self.check()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if (cls.waiting_lines or cls.service_lines) and not cls.customer_variables:
            cls.customer_variables = (LINE_TIMES,)

    # The hooks that users write

    def transitions(self, state: State) -> Iterable[tuple[Any, ...]]:
        """Give the steps out of one state.

        Parameters
        ----------
        state : tuple of int
            The state variables, and then any hidden coordinates.

        Returns
        -------
        iterable of (tuple of int, float or clock, *notes), or a mapping
            Each next state with its rate, or with its probability if the model is slotted. The rates of a repeated
            state add up, and a rate of zero is dropped. A parameter of type `Time` may stand in place of a rate.
            A note names an event, as "lost", or moves a customer, as "queue -> server".

        Raises
        ------
        InputError
            If the subclass does not define this method.

        Examples
        --------
        >>> dict(qv.CommonQueue(arrival_rate=1, tie_probability=0.25).transitions((0, 0)))
        {(1, 0): 0.25, (1, 1): 0.75}
        """
        raise InputError(f"{self.name} has no transitions; define transitions(self, state), or use the simpy engine")

    @property
    def load(self) -> float | None:
        """The load is below 1 exactly when the model is stable, unless `is_always_stable`. None says it is unknown."""
        return None

    def check(self) -> None:
        """Check the parameters together, whenever a model is made. An override should call `super().check()`.

        Raises
        ------
        InputError
            If the parameters do not fit together.
        UnstableError
            If `load` is not below 1.

        Examples
        --------
        >>> class FastFirst(qv.CommonQueue):
        ...     def check(self):
        ...         if self.service_rates[0] < self.service_rates[1]:
        ...             raise qv.InputError("server 1 must be the faster one")
        ...         super().check()
        >>> FastFirst(arrival_rate=1, service_rates=(2, 3))
        Traceback (most recent call last):
        qvalidate.core.errors.InputError: server 1 must be the faster one
        """
        if callable(self.load):
            raise InputError(f"load of {self.name} must be a property; put @property above it")
        if self.load is not None and not (self.load < CRITICAL_LOAD or self.is_always_stable):
            raise UnstableError(f"{self.name} is unstable: it needs {self.stability}, but the load is {self.load:.6g}")

    def initial_state(self) -> State:
        """Give the state from which the chain is explored and simulations start.

        Returns
        -------
        tuple of int
            By default a zero for each state variable. A longer tuple gives the model hidden coordinates.

        Examples
        --------
        >>> qv.ShortestQueue(arrival_rate=1.8).initial_state()
        (0, 0)
        """
        return (0,) * len(self.state_variables)

    def default_measures(self) -> Sequence[str]:
        """List the measures that are reported when none is named.

        Returns
        -------
        sequence of str
            By default the mean of each state variable, the variance of the first, the probability of the initial
            state, and the mean times of the customers if the model has lines.

        Examples
        --------
        >>> qv.CommonQueue(arrival_rate=1).default_measures()[:3]
        ('E[jobs]', 'Var[jobs]', 'P(jobs=0)')
        """
        start = ",".join(map(str, self.initial_state()[: len(self.state_variables)]))
        means = [f"E[{name}]" for name in self.state_variables]
        times = ["E[wait]"] * bool(self.waiting_lines) + ["E[sojourn]"] * self.has_lines
        return (*means, f"Var[{self.state_variables[0]}]", f"P({start})", *times)

    def system(self) -> System | None:
        """Give the SimPy model. It must not use `transitions`, since it is the evidence that those are right.

        Returns
        -------
        object or None
            An object whose method `start(env, record, draws)` starts the processes. The default is None, and the
            route `simpy` then does not apply.

        Examples
        --------
        >>> type(qv.CommonQueue(arrival_rate=1).system()).__name__
        'CommonQueueSystem'
        """
        return None

    # What every model offers

    @property
    def has_transitions(self) -> bool:
        """This is true if the class defines `transitions`, which the chain and its simulators need."""
        return type(self).transitions is not Model.transitions

    @property
    def has_lines(self) -> bool:
        """This is true if the notes of `transitions` move customers through lines."""
        return bool(self.waiting_lines or self.service_lines) and self.has_transitions

    @property
    def has_clocks(self) -> bool:
        """This is true if `transitions` may have clocks, since some parameter is a law of time."""
        return self.has_transitions and not self.slotted and holds_clock(self.parameters)

    @cached_property
    def outline(self) -> Outline:
        """The clocks, events and lines that the steps near the initial state show. Reading them checks the notes."""
        return outline_of(self) if self.has_transitions else Outline()

    @cached_property
    def unrepeatable_state(self) -> State | None:
        """This is a state whose steps differ from one call of `transitions` to the next, or None if none was found."""
        return unrepeatable_state(self)

    @property
    def vocabulary(self) -> Vocabulary:
        """The vocabulary holds the names that a measure of this model may use."""
        variables = self.state_variables, self.derived_variables, self.customer_variables
        lookups = partial(numbers_and_laws, self), partial(events_of, self), self.quantities
        return Vocabulary(*variables, self.slotted, *lookups)

    def measure(self, text: str) -> Measure:
        """Parse a measure of this model, without computing it.

        Parameters
        ----------
        text : str
            A measure, such as "E[q1+q2]" or "P(wait>2)".

        Returns
        -------
        Measure
            Two spellings of one measure compare equal.

        Raises
        ------
        InputError
            If the text is no measure, or names a variable that the model does not have.

        Examples
        --------
        >>> model = qv.ShortestQueue(arrival_rate=1.8)
        >>> model.measure("E[q1 + q2]") == model.measure("E[q1+q2]")
        True
        """
        return parse(text, self.vocabulary)

    @property
    def parameters(self) -> dict[str, Any]:
        """These are the parameters by name, without those that are None."""
        return {name: value for name in type(self).model_fields if (value := getattr(self, name)) is not None}

    def replace(self, **changes: Any) -> Self:
        """Make a model of the same class with some parameters changed.

        Parameters
        ----------
        **changes
            The new values, by name.

        Returns
        -------
        Model
            The new model, which is checked like any other.

        Raises
        ------
        InputError
            If the new parameters are not valid, or not stable.

        Examples
        --------
        >>> qv.ShortestQueue(arrival_rate=1.8).replace(arrival_rate=1).load
        0.5
        """
        return type(self)(**overridden(type(self), self.parameters, changes))

    @classmethod
    def at_load(cls, load: float, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Complete some parameters so that the model has a given load.

        The default solves for `arrival_rate`, or scales `interarrival` or `arrival_rates` if given. It suits any load
        that rises with the rate of arrivals. Other models override this.

        Parameters
        ----------
        load : float
            The load that the model should have.
        parameters : mapping
            All other parameters, by name.

        Returns
        -------
        dict
            The parameters with the arrival rate among them.

        Raises
        ------
        InputError
            If the arrival rate is given too, or if none gives this load.

        Examples
        --------
        >>> qv.ShortestQueue.at_load(0.9, {"service_rates": (2, 3)})
        {'service_rates': (2, 3), 'arrival_rate': 4.5}
        """
        return parameters_at_load(cls, load, parameters)

    def scaled_rates(self, factor: float) -> dict[str, Any]:
        """Give the `rate_parameters`, and with them all laws of time, in another unit of time.

        Parameters
        ----------
        factor : float
            The new unit is this many times as long.

        Returns
        -------
        dict
            The scaled rates by name, as `replace` takes them.

        Examples
        --------
        >>> qv.ShortestQueue(arrival_rate=1.5).scaled_rates(60)
        {'arrival_rate': 90.0, 'service_rates': (60.0, 60.0)}
        """

        def scaled(place: str, value: Any) -> Any:
            return value.law.scaled(1 / factor) if isinstance(value, Clock) else value * factor

        laws = [name for name, value in self.parameters.items() if self.rate_parameters and holds_clock(value)]
        chosen = {*self.rate_parameters, *laws}
        return {name: mapped(name, value, scaled) for name, value in self.parameters.items() if name in chosen}


def overridden(model_type: type[Model], parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Some parameters with changes, in which a law takes the place of the rate that it stands for, and vice versa."""
    given = {name for name, value in changes.items() if value is not None}
    replaced = {name for pair in model_type.alternative_parameters if given & set(pair) for name in pair}
    return {**{name: value for name, value in parameters.items() if name not in replaced}, **changes}


def as_model(value: object) -> Model:
    """Check that an argument is a model."""
    if not isinstance(value, Model):
        raise InputError(f"expected a model, as qv.model('jsq', arrival_rate=1.8) makes, not {quoted(value)}")
    return value


def check_repeatable(model: Model) -> None:
    """Refuse `transitions` that draw random numbers. The routes read a state once, and would keep that one draw."""
    if model.unrepeatable_state is not None:
        raise InputError(
            f"transitions({model.unrepeatable_state}) of {model.name} gives other steps at each call; draw no random "
            "numbers in it, but yield every possible step, with its rate times its probability"
        )


def warnings_about(model: Model) -> list[str]:
    """Check the notes of a model with lines or clocks, and return what is suspicious but may be meant."""
    return model.outline.warnings if model.has_lines or model.has_clocks else []


def parse_measures(model: Model, texts: str | Iterable[str] | None) -> list[Measure]:
    """Parse the measures and drop repeats. None stands for the model's default measures."""
    if texts is None:
        texts = model.default_measures()
    listed = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    if not 1 <= len(listed) <= MAX_MEASURES:
        raise InputError(f"give from 1 to {MAX_MEASURES} measures, or None for the model's default ones")
    return list(dict.fromkeys(model.measure(text) for text in listed))
