"""A run that stops whenever a hopping beam would ask its plan."""

from functools import cached_property
from typing import Any, cast

from leosim.beams.hopping.beam import Hopping
from leosim.envs.observation import Observer
from leosim.envs.rewards import Accounts
from leosim.errors import LeosimError
from leosim.results.files import new_manifest, warning_entries
from leosim.results.tails import add_left_out_shares
from leosim.scenario import Scenario
from leosim.scenario.bundle import Bundle
from leosim.sim.recorder import track_table
from leosim.sim.simulation import Simulation
from leosim.study.results import Results
from leosim.world.world import build_world


class _Pausing(Simulation):
    def advance_to_plans(self, slot: int) -> None:
        """Play on until the queues have reported in this slot, and the plans are next."""
        self._env.run(until=slot + 0.375)


class Episode:
    """The scenario has one scheme. Satellites that choose in the same slot are asked in turn."""

    def __init__(self, scenario: Scenario, rows: int) -> None:
        (name,) = scenario.schemes
        self.world = build_world(scenario)
        self.simulation = _Pausing(self.world, name)
        self.is_over = False
        self._rows = rows
        self._observers: dict[Hopping, Observer] = {}
        self._waiting: list[Hopping] = []  # Those that are still to choose in this slot.
        self._play_from(0)
        if self.is_over:
            raise LeosimError(
                f"With seed {scenario.seed}, no user is ever in view, so there is nothing to "
                "choose. Lengthen the run, or move it with time.offset_s."
            )
        #: Of the satellite that is to choose. At the end, of the one that chose last.
        self.observer = self._observer_of(self._waiting[0])
        self.accounts = Accounts(self.world, self.simulation)

    def choose(self, action: Any) -> None:
        """Carry out an action, and go on until the next is needed."""
        self._waiting[0].follow(self.observer.dwell(action))
        del self._waiting[0]
        if not self._waiting:
            self._play_from(self.simulation.slot + 1)
        if self.is_over:
            self.observer.context.sync(self.simulation.slot)
        else:
            self.observer = self._observer_of(self._waiting[0])

    def results(self) -> Results:
        return self._results

    @cached_property
    def _results(self) -> Results:
        tables = self.simulation.finish()._asdict()
        add_left_out_shares(tables)
        track = track_table(self.world, tables["satellites"])
        manifest = new_manifest("run") | warning_entries({})
        bundle = Bundle.of(self.world.scenario)
        return Results(**tables, track=track, manifest=manifest, _bundle=bundle)

    def _play_from(self, first: int) -> None:
        simulation = self.simulation
        for slot in range(first, self.world.flight.slots):
            simulation.advance_to_plans(slot)
            for scheduler in simulation.fleet.schedulers.values():
                if (beam := cast(Hopping, scheduler.beam)).needs_dwell(slot):
                    self._waiting.append(beam)
            if self._waiting:
                return
        simulation.advance(simulation.slots_left)
        self.is_over = True

    def _observer_of(self, beam: Hopping) -> Observer:
        if beam not in self._observers:
            self._observers = {
                kept: its for kept, its in self._observers.items() if kept.in_service
            }
            self._observers[beam] = Observer(beam.context, self._rows)
        return self._observers[beam]
