"""One run of a sweep, in this process or in local ones."""

import os
import tempfile
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from leosim.errors import LeosimError, Warnings, muted_warnings, named_categories
from leosim.plugins.sending import register_packed
from leosim.results import versions
from leosim.results.files import warning_entries
from leosim.scenario import load_scenario
from leosim.scenario.bundle import Bundle
from leosim.study.results import Results
from leosim.study.runs import input_warnings, run, run_for_totals
from leosim.study.workers import follow

_NO_LOGS = {"output.packets": False, "output.schedule": False, "output.schedule_slots": None}


class Job(NamedTuple):
    """All that a worker needs: it shares no disk and no script with the client."""

    number: int
    seed: int
    bundle: Bundle
    packages: dict[str, str]  #: The versions that the sweep's other runs use.
    registered: bytes | None = None  #: The user's own code, if it runs in another process.
    is_kept: bool = False  #: Whether its whole folder is wanted, for the report's picture.


class Outcome(NamedTuple):
    number: int
    summary: dict[str, Any] | None = None  #: Columns of plain values, which any pandas can read.
    warnings: Warnings | None = None
    error: str = ""
    packages: dict[str, str] | None = None  #: The versions that made the summary.
    files: dict[str, bytes] | None = None  #: The folder of a run that is kept.


Outcomes = Generator[Outcome, None, None]


def version_error(found: Mapping[str, str], wanted: Mapping[str, str]) -> str:
    """Why a worker that has the versions `found` may not work on a sweep; empty if it may."""
    differs = versions.mismatch(found, wanted)
    return differs and f"The worker has {differs}. Install the same versions as the sweep's on it."


def execute(job: Job) -> Outcome:
    """Never raises: a failure is an outcome, so that it stops no other run."""
    if error := version_error(versions.installed(), job.packages):
        return Outcome(job.number, error=error)
    folder = "\0"
    try:
        if job.registered:
            register_packed(job.registered)
        with tempfile.TemporaryDirectory(prefix="leosim-job-") as folder, muted_warnings():
            path = job.bundle.write(Path(folder))
            scenario = load_scenario(path, {"seed": job.seed} | _NO_LOGS)
            results = (run if job.is_kept else run_for_totals)(scenario, threads=1)
            _forget_folder(results, folder)
            files = _saved(results, Path(folder, "kept")) if job.is_kept else None
    except Exception as raised:
        kind = "" if isinstance(raised, LeosimError) else f"{type(raised).__name__}: "
        return Outcome(job.number, error=kind + str(raised).replace(folder + os.sep, ""))
    summary, packages = results.summary.to_dict("list"), results.manifest["packages"]
    return Outcome(job.number, summary, input_warnings(results), packages=packages, files=files)


def _forget_folder(results: Results, folder: str) -> None:
    """Take the worker's temporary folder out of the warnings."""
    given = named_categories(results.manifest["warning_categories"])
    plain = {message.replace(folder + os.sep, ""): kind for message, kind in given.items()}
    results.manifest.update(warning_entries(plain))


def _saved(results: Results, folder: Path) -> dict[str, bytes]:
    files = (path for path in results.save(folder, report=False).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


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
