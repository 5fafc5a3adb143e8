"""The three engines: each runs independent replications and returns an estimator for every measure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np

from qvalidate.errors import UnsupportedError
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import is_probability
from qvalidate.measures.tree import Node, Statistic
from qvalidate.models.base import Model
from qvalidate.models.steps import StepTable
from qvalidate.parallel import can_be_sent, gather, in_threads, processes
from qvalidate.sampling import run_length
from qvalidate.sampling.estimator import Estimator, probes_for
from qvalidate.sampling.levels import target_for
from qvalidate.sampling.sample import Sample
from simulations.observations import Replication

REPLICATIONS = 32
FAR_TOO_SHORT = 4
"""Times too short: the warm-up is then below a few relaxation times."""
IN_PROCESS = 400_000
"""SimPy events that take less time than starting worker processes does."""

Seeds = Sequence[np.random.SeedSequence]
Report = Callable[[int], None]


@dataclass(frozen=True)
class Job:
    model: Model
    measures: Sequence[Measure]
    events: int
    seed: np.random.SeedSequence
    workers: int
    controls: bool
    on_progress: Callable[[float], None]

    def seeds(self, *key: int) -> Seeds:
        entropy, prefix = self.seed.entropy, (*self.seed.spawn_key, *key)
        return [np.random.SeedSequence(entropy, spawn_key=(*prefix, index)) for index in range(REPLICATIONS)]


@dataclass(frozen=True)
class Engine:
    run: Callable[[Job], dict[Measure, Estimator]]
    events: int
    """Of a first run, when the user names no number: about a second of work."""
    budget: int
    """The most that is spent on lengthening such a run."""


def _simpy(job: Job) -> dict[Measure, Estimator]:
    from simulations.systems.recorder import replicate

    system = job.model.system()
    if system is None:
        raise UnsupportedError(f"{job.model.name} has no SimPy model; use the compiled engine, or define system()")
    probes = probes_for(job.model, job.measures)
    one = partial(replicate, system, job.events // REPLICATIONS, list(probes.values()))
    if job.workers == 1 or job.events <= IN_PROCESS or not can_be_sent(one):
        replications = []
        for seed in job.seeds():
            replications.append(one(seed))
            job.on_progress(len(replications) / REPLICATIONS)
    else:
        with processes(min(job.workers, REPLICATIONS)) as pool:
            futures = [pool.submit(one, seed) for seed in job.seeds()]
            replications = gather(futures, lambda: job.on_progress(sum(f.done() for f in futures) / REPLICATIONS))
    sample = Sample(replications, run_length.of_paths(_traces(replications)))
    return dict.fromkeys(job.measures, Estimator(job.model, sample, sample.states, list(probes)))


def _compiled(job: Job) -> dict[Measure, Estimator]:
    from simulations.walker.plain import replicate
    from simulations.walker.table import Table

    def share(seeds: Seeds, report: Report) -> list[Replication]:
        return replicate(Table(StepTable(job.model)), job.events // REPLICATIONS, seeds, report)

    replications = _over_threads(job, share, job.seeds(), lambda done: job.on_progress(done / job.events))
    sample = Sample(replications, run_length.of_paths(_traces(replications)))
    return dict.fromkeys(job.measures, walk_estimator(job.model, sample, controlled=job.controls))


def walk_estimator(model: Model, sample: Sample, *, controlled: bool) -> Estimator:
    """Controls have mean zero in steady state only, so a run that is far too short does without them."""
    from simulations.walker.controls import controls

    if controlled and sample.length.shortfall < FAR_TOO_SHORT:
        sample.use_controls(controls(StepTable(model), sample.states, sample.probabilities))
    return Estimator(model, sample, model.observe(sample.states))


def _splitting(job: Job) -> dict[Measure, Estimator]:
    """One set of ensembles per probability, and one for all other measures; they share the events equally."""
    from simulations.walker.splitting import replicate
    from simulations.walker.table import Table

    aims = {measure: _event_of(measure) for measure in job.measures}
    events = list(dict.fromkeys(aims.values()))
    each = job.events // len(events)

    def estimator(index: int, event: Node | None) -> Estimator:
        def share(seeds: Seeds, report: Report) -> list[Replication]:
            table, target = Table(StepTable(job.model)), target_for(job.model, event)
            return [replicate(table, target, max(each // REPLICATIONS, 1000), seed, report) for seed in seeds]

        ensembles = _over_threads(
            job, share, job.seeds(index), lambda done: job.on_progress((index * each + done) / job.events)
        )
        sample = Sample(ensembles, run_length.of_ensembles(_traces(ensembles)), weighted=True)
        return Estimator(job.model, sample, job.model.observe(sample.states))

    estimators = {event: estimator(index, event) for index, event in enumerate(events)}
    return {measure: estimators[event] for measure, event in aims.items()}


def _event_of(measure: Measure) -> Node | None:
    return measure.tree.operands[0] if isinstance(measure.tree, Statistic) and is_probability(measure.tree) else None


def _over_threads(
    job: Job, share: Callable[[Seeds, Report], list[Replication]], seeds: Seeds, on_progress: Report
) -> list[Replication]:
    """The kernels release the interpreter lock, so threads use all cores without the cost of starting processes."""
    threads = min(job.workers, len(seeds))
    ends = [len(seeds) * thread // threads for thread in range(threads + 1)]
    jobs = [partial(share, seeds[ends[thread] : ends[thread + 1]]) for thread in range(threads)]
    return [replication for part in in_threads(jobs, on_progress) for replication in part]


def _traces(replications: Sequence[Replication]) -> np.ndarray:
    return np.array([replication.trace for replication in replications])


ENGINES: Mapping[str, Engine] = MappingProxyType(
    {
        "compiled": Engine(_compiled, 10**8, 2 * 10**9),
        "simpy": Engine(_simpy, 2 * 10**6, 2 * 10**7),
        "splitting": Engine(_splitting, 2 * 10**8, 2 * 10**9),
    }
)
