"""qvalidate simulate"""

from __future__ import annotations

from typing import Annotated

import typer

import qvalidate as qv
from qvalidate.cli.arguments import AsJson, Events, Measures, ModelName, Parameters, Seed, Workers, model_of, option
from qvalidate.cli.output import Output, progress_bars
from qvalidate.cli.solve import shown_results
from qvalidate.routes.simulation import as_events


def simulate(
    name: ModelName,
    parameters: Parameters = None,
    measures: Measures = None,
    engine: Annotated[
        str, option("E", "compiled (fast), simpy (customers and servers) or splitting (rare events).")
    ] = "compiled",
    events: Events = None,
    precision: Annotated[
        float | None, option("X", "Run to this relative half-width; --events is then the budget.")
    ] = None,
    confidence: Annotated[float, option("P", "The level of the intervals.")] = 0.95,
    controls: Annotated[bool, typer.Option(help="Variance reduction in the compiled engine.")] = True,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: AsJson = False,
) -> Output:
    """Estimate measures by simulation, with confidence intervals.

    Example: qvalidate simulate jsq arrival_rate=1.8 --engine simpy -m 'E[sojourn]' --events 2e6
    """
    model = model_of(name, parameters)
    with progress_bars() as progress:
        run = qv.simulate(
            model,
            engine,
            measures=measures,
            events=as_events(events),
            precision=precision,
            confidence=confidence,
            controls=controls,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    lengths = {"events": run.events, "too_short": run.too_short, "warm_up": run.warm_up}
    return Output(*shown_results(run, measures, engine=engine, **lengths, confidence=confidence, seed=seed))
