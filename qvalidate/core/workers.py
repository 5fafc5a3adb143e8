"""Worker threads and processes that stop at once on an interrupt."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from qvalidate.core import arguments

Result = TypeVar("Result")
Progress = Callable[[str, float], None]
"""Takes the name of a piece of work and the fraction of it that is done."""

MAX_WORKERS = 1024
POLL = 0.1
FEEDER_WAIT = 0.5
"""The most seconds to wait for the thread that sends the tasks, which a killed worker can leave blocked."""
WORKER_GROWTH = 4_000_000_000
"""Bytes by which a worker may grow before loky restarts it. By default, one large chain would pass for a leak."""


def no_progress(name: str, fraction: float) -> None:
    """The progress callback of a caller who wants none."""


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return arguments.whole("workers", workers, 1, MAX_WORKERS)
    import loky

    return int(loky.cpu_count())


def in_threads(
    jobs: Sequence[Callable[[Callable[[int], None]], Result]], on_progress: Callable[[int], None]
) -> list[Result]:
    """Run each job in a thread. A job reports its work through its argument, which raises once it should stop."""
    done, stopping = [0] * len(jobs), threading.Event()

    def run(index: int) -> Result:
        def report(amount: int) -> None:
            done[index] += amount
            if stopping.is_set():
                raise CancelledError

        return jobs[index](report)

    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            futures = [pool.submit(run, index) for index in range(len(jobs))]
            return gather(futures, lambda: on_progress(sum(done)))
        finally:
            stopping.set()


def gather(futures: Sequence[Future[Result]], on_poll: Callable[[], None]) -> list[Result]:
    """The results in order; the first failure is raised as soon as it is seen."""
    pending = set(futures)
    while pending:
        finished, pending = wait(pending, POLL, "FIRST_EXCEPTION")
        for future in finished:
            future.result()
        on_poll()
    return [future.result() for future in futures]


def can_be_sent(task: object) -> bool:
    """To a worker process. A user's object may hold a lock or an open file."""
    import cloudpickle

    try:
        cloudpickle.dumps(task)
    except Exception:
        return False
    return True


@contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """Fresh interpreters, which need no `if __name__ == "__main__"` guard and take classes defined in a notebook."""
    import loky

    environment = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    environment["LOKY_MAX_MEMORY_LEAK_SIZE"] = str(WORKER_GROWTH)
    earlier = set(threading.enumerate())
    pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),), env=environment)
    try:
        with _interrupts_held():  # the workers inherit this, so Ctrl-C reaches only the parent, which kills them
            pool.submit(int)
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
        # This thread frees the pool's semaphores as it ends. If the program ends first, loky warns of a leak.
        for thread in set(threading.enumerate()) - earlier:
            if thread.name == "QueueFeederThread":
                thread.join(FEEDER_WAIT)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Starting this tracker would unblock the signal again, so it starts first. Loky's own has started with the pool.
    resource_tracker.ensure_running()
    before: Any = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(POLL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
