"""The compiled engine for a model with clocks or lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qvalidate.measures.parser import Measure
from qvalidate.measures.tree import Node, Pointwise, split_event, variables_of
from qvalidate.models.notation import LINE_TIMES
from qvalidate.routes.clocked_steps import ClockedSteps
from qvalidate.routes.dispersed_starts import check_mixing
from qvalidate.routes.job import REPLICATIONS, Job, Report, Seeds, over_threads, traces_of
from qvalidate.routes.output_analysis import run_length
from qvalidate.routes.output_analysis.estimator import Estimator, events_for, probes_for
from qvalidate.routes.output_analysis.heavy_tails import HeavyTails
from qvalidate.routes.output_analysis.sample import Sample
from simulations.errors import TableFull
from simulations.observations import Probe, Replication

RECORD_WIDTH = 8
"""Besides its coordinates, a state of a run with clocks takes about this many numbers to record."""
CONTROL_MOMENT = 4
"""The control variates of a run with clocks have squares of times in them, so their variance needs this moment."""


def run_clocks(job: Job, *, keeps_all_states: bool = True) -> dict[Measure, Estimator]:
    """Draw the times of the clocks from their laws, and follow the customers through the lines.

    With `keeps_all_states` this raises TableFull if there are too many. Otherwise it records a sample of them.
    """
    sample = clocked_sample(job, keeps_all_states=keeps_all_states)
    check_mixing(job.model, [sample], job.seed)
    return dict.fromkeys(job.measures, clocked_estimator(job, sample))


def clocked_sample(job: Job, *, keeps_all_states: bool = True) -> Sample:
    """Run the replications. All threads share one table, since reading a state holds the interpreter lock."""
    from simulations.clocks.replications import Plan, fits_in_table, replicate
    from simulations.clocks.table import SharedTable
    from simulations.jump_chain.direct import recorded_share

    steps, events = ClockedSteps(job.model), job.events // REPLICATIONS
    table = SharedTable(steps, steps.pools)
    if keeps_all_states and not fits_in_table(table, steps.tie, job.events):
        raise TableFull("a run of this length would meet more states than its table can hold")
    plan = Plan(
        events,
        steps.tie,
        steps.longest_mean,
        events_for(job.measures),
        list(_line_probes(job).values()),
        has_controls=job.controls and HeavyTails(job.model).has_moments(CONTROL_MOMENT),
        recorded_share=None if keeps_all_states else recorded_share(events, len(steps.initial) + RECORD_WIDTH),
    )

    def share(seeds: Seeds, report: Report) -> list[Replication]:
        return [replicate(table, plan, seed, report) for seed in seeds]

    replications = over_threads(job, share, job.seeds(), lambda done: job.on_progress(min(done / job.events, 1)))
    return Sample(replications, run_length.of_paths(traces_of(replications)), plan.recorded_share or 1.0)


def clocked_estimator(job: Job, sample: Sample) -> Estimator:
    """The mean of a control variate is zero in steady state only, so a run that is far too short does without them."""
    if job.controls and sample.length.shortfall < run_length.FAR_TOO_SHORT:
        sample.use_own_controls()
    observed = job.model.observe(np.vstack([sample.states, sample.detour_states]))
    followed = LINE_TIMES if job.model.has_lines else ()
    return Estimator(job.model, sample, observed, list(_line_probes(job)), followed)


def _line_probes(job: Job) -> dict[Node, Probe]:
    """Return the probes of the job that need only the times which the lines give."""
    probes = probes_for(job.model, job.measures) if job.model.has_lines else {}
    return {
        node: replace(probe, function=Pointwise(split_event(node)[0], LINE_TIMES))
        for node, probe in probes.items()
        if variables_of(node) <= set(LINE_TIMES)
    }
