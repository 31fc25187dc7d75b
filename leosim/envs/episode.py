"""A run that stops whenever a hopping beam would ask its plan."""

from typing import cast

from leosim.beams.hopping.beam import Hopping
from leosim.beams.hopping.context import Dwell
from leosim.envs.observation import Observer
from leosim.envs.rewards import Accounts
from leosim.errors import LeosimError
from leosim.scenario import Scenario
from leosim.study.playing import Playing


class Episode(Playing):
    """Satellites that choose in the same slot are asked in turn."""

    def __init__(self, scenario: Scenario, rows: int) -> None:
        super().__init__(scenario)
        self.is_over = False
        self._rows = rows
        self._observers: dict[Hopping, Observer] = {}
        self._waiting: list[Hopping] = []  # Those that are still to choose in this slot.
        with self.working():
            self._play_from(0)
        if self.is_over:
            raise LeosimError(
                f"With seed {scenario.seed}, no user is ever in view, so there is nothing to "
                "choose. Lengthen the run, or move it with time.offset_s."
            )
        #: Of the satellite that is to choose. At the end, of the one that chose last.
        self.observer = self._observer_of(self._waiting[0])
        self.accounts = Accounts(self.engine)

    def choose(self, dwell: Dwell) -> None:
        """Give the satellite its dwell, and go on until the next is needed.

        It does without `working`, which costs as much as a small slot: a hopping beam's slots
        give no warning, and leave no sum to BLAS.
        """
        self._waiting.pop(0).follow(dwell)
        if not self._waiting:
            self._play_from(self.engine.slot + 1)
        if self.is_over:
            self.observer.context.sync(self.engine.slot)
        else:
            self.observer = self._observer_of(self._waiting[0])

    def _play_from(self, first: int) -> None:
        engine = self.engine
        for slot in range(first, self.world.flight.slots):
            engine.advance_to_plans(slot)
            beams = cast("list[Hopping]", engine.fleet.beams())
            self._waiting = [beam for beam in beams if beam.needs_dwell(slot)]
            if self._waiting:
                return
        engine.advance(engine.slots_left)
        self.is_over = True

    def _observer_of(self, beam: Hopping) -> Observer:
        if beam not in self._observers:
            self._observers = {
                kept: its for kept, its in self._observers.items() if kept.in_service
            }
            self._observers[beam] = Observer(beam.context, self._rows)
        return self._observers[beam]
