"""One run of a sweep, and the three places to run it: here, local processes, a Dask cluster."""

import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from leosim._version import __version__
from leosim.errors import LeosimError, missing_extra, muted_warnings, warn
from leosim.registry import REGISTRIES
from leosim.scenario import load_scenario
from leosim.scenario.bundle import Bundle
from leosim.study.runs import input_warnings, run

_CONNECT_S = 10


class Job(NamedTuple):
    """All that a worker needs: it shares no disk and no script with the client."""

    number: int
    seed: int
    bundle: Bundle
    extensions: list[dict[str, Callable[..., Any]]]
    version: str = __version__


class Outcome(NamedTuple):
    number: int
    summary: dict[str, Any] | None = None  #: Columns of plain values, which any pandas can read.
    warnings: tuple[str, ...] = ()
    error: str = ""


Outcomes = Generator[Outcome, None, None]


def execute(job: Job) -> Outcome:
    """Never raises: a failure is an outcome, so that it stops no other run."""
    if job.version != __version__:
        return Outcome(
            job.number, error=f"The worker has leosim {__version__}. Install {job.version} on it."
        )
    for registry, entries in zip(REGISTRIES, job.extensions, strict=True):
        registry.entries.update(entries)
    folder = "\0"
    try:
        with tempfile.TemporaryDirectory(prefix="leosim-job-") as folder, muted_warnings():
            path = job.bundle.write(Path(folder))
            results = run(
                load_scenario(path, {"seed": job.seed, "output.packets": False}), threads=1
            )
    except Exception as error:
        kind = "" if isinstance(error, LeosimError) else f"{type(error).__name__}: "
        return Outcome(job.number, error=kind + str(error).replace(folder + os.sep, ""))
    warnings = tuple(message.replace(folder + os.sep, "") for message in input_warnings(results))
    return Outcome(job.number, results.summary.to_dict("list"), warnings)


@cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


def _execute_for(parent: int, job: Job) -> Outcome:
    _follow(parent)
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


def _execute_with(job: Job, names: tuple[str, ...], *contents: bytes) -> Outcome:
    files = dict(zip(names, contents, strict=True))
    return execute(job._replace(bundle=replace(job.bundle, files=files)))


def on_dask(jobs: list[Job], address: str) -> Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise missing_extra("A Dask scheduler", "dask") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LeosimError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The Dask scheduler at {address} has no workers yet. The sweep waits for some.")
        # Each file goes up once, as a task: unlike scattered data, that survives a worker's death.
        prefix, files, numbers = f"leosim-{uuid.uuid4().hex}", dict[int, Any](), {}
        for job in jobs:
            for data in job.bundle.files.values():
                if id(data) not in files:
                    files[id(data)] = client.submit(bytes, data, key=f"{prefix}-file-{len(files)}")
            bare = partial(
                _execute_with,
                job._replace(bundle=replace(job.bundle, files={})),
                tuple(job.bundle.files),
            )
            contents = [files[id(data)] for data in job.bundle.files.values()]
            future = client.submit(
                bare, *contents, key=f"{prefix}-{job.number}", priority=-job.number
            )
            numbers[future] = job.number
        for future in as_completed(list(numbers), loop=client.loop):
            if future.cancelled():
                raise LeosimError(
                    f"The Dask scheduler at {address} was lost. Run the same sweep again to resume."
                )
            number, raised = numbers.pop(future), future.exception()
            if raised:
                yield Outcome(number, error=f"{type(raised).__name__}: {raised}")
            else:
                yield future.result()
