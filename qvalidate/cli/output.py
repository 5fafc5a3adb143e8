"""What every command shares: its output, its progress bars, its errors and its exit status."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from qvalidate.cli.terminal import show
from qvalidate.core.errors import Error, failure
from qvalidate.core.files import reason, to_json
from qvalidate.core.verdict import Verdict
from qvalidate.core.workers import Progress, no_progress
from qvalidate.evidence.report import BaseReport
from qvalidate.render.document import Banner, Block, Paragraph
from qvalidate.startup import ERROR, INTERRUPTED

STATUS = {None: 0, Verdict.AGREE: 0, Verdict.DISAGREE: 1, Verdict.INCONCLUSIVE: 3}


@dataclass(frozen=True)
class Output:
    """What a command returns: `content` is printed for --json, else `blocks`."""

    content: Mapping[str, Any]
    blocks: Sequence[Block]
    verdict: Verdict | None = None


class Finished(SystemExit):
    """The exit of a command that ran. Any other exit with status 1 comes from a library, and is no verdict."""


def reported(
    work: Callable[..., BaseReport], folder: Path | None, kind: type[BaseReport], *keep: Path | None
) -> Output:
    """Do the work of a command that has a verdict, and save its report in the folder if there is one.

    `work` takes the keyword `progress`. The folder is checked first.
    `keep` are the command's other files, which the report must not replace.
    """
    if folder is not None:
        kind.output_folder(folder, list(filter(None, keep))).check()
    with progress_bars() as progress:
        report = work(progress=progress)
    return output_of(report, folder and report.save(folder))


def output_of(report: BaseReport, page: Path | None) -> Output:
    where = [Paragraph(f"Report: {page}")] if page else []
    blocks = [*report.details(), Banner(report.verdict, report.reason), *report.epilogue(), *where]
    return Output(report.to_dict(), blocks, report.verdict)


def guarded(command: Callable[..., Output]) -> Callable[..., None]:
    """No failure may end in a traceback, or in status 1, which means "disagree"."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with redirect_stdout(sys.stderr):  # a user's solver may print
                output = command(**arguments)
            _print(output, as_json=arguments["as_json"])
        except KeyboardInterrupt:
            _say("interrupted", err=True)
            raise Finished(INTERRUPTED) from None
        except Finished:
            raise
        except (Exception, SystemExit) as error:  # a user's model may call sys.exit
            if os.environ.get("QVALIDATE_DEBUG"):
                traceback.print_exc()
            is_ours = isinstance(error, Error)
            message = str(error) if is_ours else f"unexpected {failure(error)}; QVALIDATE_DEBUG=1 shows where"
            _say(f"error: {message}", err=True)
            if arguments["as_json"]:
                _say(to_json({"error": message}).rstrip())
            raise Finished(ERROR) from None
        raise Finished(STATUS[output.verdict])

    return run


def add_command(app: typer.Typer, command: Callable[..., Output]) -> None:
    """Add a command with the whole first paragraph of its docstring as its summary, which Typer would cut short."""
    summary = " ".join((command.__doc__ or "").split("\n\n")[0].split())
    app.command(short_help=summary)(guarded(command))


def _print(output: Output, *, as_json: bool) -> None:
    try:
        typer.echo(to_json(output.content), nl=False) if as_json else show(output.blocks)
    except BrokenPipeError:  # the reader has seen enough, as `head` does, and needs no message
        raise Finished(ERROR) from None
    except OSError as error:
        raise Error(f"cannot write to standard output: {reason(error)}") from None


def _say(line: str, *, err: bool = False) -> None:
    """Print a last line, if the stream still takes one."""
    with suppress(OSError):
        typer.echo(line, err=err)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """On a terminal only. They go to standard error and vanish when the work is done."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(name: str, fraction: float) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name, total=1)
            bars.update(tasks[name], completed=fraction)

        yield update
