"""The log of every grant and every dwell."""

from collections.abc import Callable

from leosim.errors import LeosimError
from leosim.results.layouts import Columns
from leosim.scheduling.aired import Aired, grant_columns
from leosim.sim.dwells import Locator, Stays, lights
from leosim.sim.scheme_run import SchemeRun
from leosim.world.world import World

#: A batch of grants is written once it has this many subcarriers, or this many schedulers' slots.
_BATCH_SUBCARRIERS, _BATCH_SLOTS = 200_000, 5_000


def scheduled_slots(world: World) -> range:
    slots = world.flight.slots
    first, end = world.scenario.output.schedule_slots or (0, slots)
    if first >= slots:
        raise LeosimError(
            f"output.schedule_slots = [{first}, {end}] starts after the run's last slot, "
            f"{slots - 1}. Start it sooner, or lengthen the run."
        )
    return range(first, min(end, slots))


class Schedule:
    def __init__(
        self,
        simulation: SchemeRun,
        log_grants: Callable[[Columns], None],
        log_dwells: Callable[[Columns], None],
    ) -> None:
        world, scheme = simulation.world, simulation.scheme
        self._simulation, self._log, self._slots = simulation, log_grants, scheduled_slots(world)
        self._stays = (
            Stays(Locator(world, scheme), log_dwells) if scheme.beam == "hopping" else None
        )
        self._aired: list[Aired] = []
        self._subcarriers = 0
        simulation.watch(self._slots, self._see)

    def _see(self, slot: int) -> None:
        if self._stays:
            self._stays.see(slot, lights(slot, self._simulation.fleet.beams()))
        aired = self._simulation.air.aired()
        self._aired += aired
        self._subcarriers += sum(len(one.places) for one in aired)
        if self._subcarriers >= _BATCH_SUBCARRIERS or len(self._aired) >= _BATCH_SLOTS:
            self._flush()

    def finish(self) -> None:
        self._flush()
        if self._stays:
            self._stays.finish(self._slots.stop)

    def _flush(self) -> None:
        world = self._simulation.world
        self._log(grant_columns(self._aired, world.payload.tones, world.users.measured))
        self._aired, self._subcarriers = [], 0
