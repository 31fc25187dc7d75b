"""A run of one scheme whose clock is in other hands: a user's, or a learning agent's."""

from collections.abc import Iterator
from contextlib import contextmanager

from leosim.errors import LeosimError, LeosimWarning, collect_warnings, muted_warnings, warn
from leosim.results.logs import Logs
from leosim.scenario import Scenario
from leosim.scenario.bundle import Bundle
from leosim.sim.camera import Storyboard
from leosim.sim.recording import Finished, Recording
from leosim.study.assembly import assemble
from leosim.study.results import Results
from leosim.study.runs import one_blas_thread
from leosim.world.world import build_world


class Playing:
    """The scenario has one scheme. Advance the `engine` at will, and then ask for the `results`."""

    def __init__(self, scenario: Scenario) -> None:
        (name,) = scenario.schemes
        self._warnings: dict[str, type[LeosimWarning]] = {}
        self._is_broken = False
        self._finished: Finished | None = None
        self._results: Results | None = None
        with self.working():
            self._logs, self._bundle = Logs.temporary(scenario), Bundle.of(scenario)
            self.world = world = build_world(scenario)
            self._recording = Recording(world, name, self._logs, Storyboard.of(world))
        self.engine = self._recording.simulation

    def results(self) -> Results:
        """What `run` gives. This plays any slots that are left, and empties the queues."""
        if self._finished is None:
            with self.working():
                self._finished = self._recording.finish()
        if self._results is None:
            with one_blas_thread():
                self._results = assemble(
                    self.world, [self._finished], self._logs, self._bundle, self._warnings
                )
        return self._results

    @contextmanager
    def working(self) -> Iterator[None]:
        """Give each warning once in the whole run, and refuse to go on from half a slot."""
        if self._is_broken:
            raise LeosimError(
                "This simulation was stopped by an error or an interrupt in the middle of a slot, "
                "so it cannot go on. Make a new one."
            )
        self._is_broken = True
        with collect_warnings() as given, muted_warnings(), one_blas_thread():
            yield
        self._is_broken = False
        for message, category in given.items():
            if message not in self._warnings:
                self._warnings[message] = category
                warn(message, category)
