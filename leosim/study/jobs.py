"""One run of a sweep, in this process or in local ones."""

import os
import tempfile
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from leosim.errors import LeosimError, Warnings, muted_warnings
from leosim.registry import REGISTRIES
from leosim.results import versions
from leosim.scenario import load_scenario
from leosim.scenario.bundle import Bundle
from leosim.study.runs import input_warnings, run_for_totals
from leosim.study.workers import follow


class Job(NamedTuple):
    """All that a worker needs: it shares no disk and no script with the client."""

    number: int
    seed: int
    bundle: Bundle
    extensions: list[dict[str, Callable[..., Any]]]
    packages: dict[str, str]  #: The versions that the sweep's other runs use.


class Outcome(NamedTuple):
    number: int
    summary: dict[str, Any] | None = None  #: Columns of plain values, which any pandas can read.
    warnings: Warnings | None = None
    error: str = ""
    packages: dict[str, str] | None = None  #: The versions that made the summary.


Outcomes = Generator[Outcome, None, None]


def version_error(found: Mapping[str, str], wanted: Mapping[str, str]) -> str:
    """Why a worker that has the versions `found` may not work on a sweep; empty if it may."""
    differs = versions.mismatch(found, wanted)
    return differs and f"The worker has {differs}. Install the same versions as the sweep's on it."


def execute(job: Job) -> Outcome:
    """Never raises: a failure is an outcome, so that it stops no other run."""
    if error := version_error(versions.installed(), job.packages):
        return Outcome(job.number, error=error)
    for registry, entries in zip(REGISTRIES, job.extensions, strict=True):
        registry.entries.update(entries)
    folder = "\0"
    try:
        with tempfile.TemporaryDirectory(prefix="leosim-job-") as folder, muted_warnings():
            path = job.bundle.write(Path(folder))
            results = run_for_totals(load_scenario(path, {"seed": job.seed}), threads=1)
    except Exception as raised:
        kind = "" if isinstance(raised, LeosimError) else f"{type(raised).__name__}: "
        return Outcome(job.number, error=kind + str(raised).replace(folder + os.sep, ""))
    warnings = {
        message.replace(folder + os.sep, ""): category
        for message, category in input_warnings(results).items()
    }
    summary = results.summary.to_dict("list")
    return Outcome(job.number, summary, warnings, packages=results.manifest["packages"])


def _execute_for(parent: int, job: Job) -> Outcome:
    follow(parent)
    return execute(job)


def on_processes(jobs: list[Job], workers: int) -> Outcomes:
    if workers == 1:
        yield from map(execute, jobs)
        return

    def pool(batch: list[Job]) -> Outcomes:
        # Workers are started afresh, not forked, and each keeps to one thread.
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(
                workers, return_as="generator_unordered", batch_size=1, pre_dispatch=workers
            )
        return parallel(joblib.delayed(_execute_for)(os.getpid(), job) for job in batch)

    waiting = {job.number: job for job in jobs}
    while waiting:
        try:
            for outcome in pool(list(waiting.values())):
                del waiting[outcome.number]
                yield outcome
        except TerminatedWorkerError:
            # A dead worker takes the pool with it. Try the runs that were under way one by one.
            for job in list(waiting.values())[:workers]:
                del waiting[job.number]
                try:
                    yield from pool([job])
                except TerminatedWorkerError:
                    yield Outcome(job.number, error="The worker died, perhaps for lack of memory.")
