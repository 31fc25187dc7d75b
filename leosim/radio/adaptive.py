"""A rainbow that is designed anew, every so often, for the users and their demand."""

import numpy as np

from leosim.radio.beams import Rainbow
from leosim.radio.optimiser import Optimiser
from leosim.radio.rainbow import mapped_rainbow
from leosim.radio.rating import Drop, wants_fairness
from leosim.radio.uplink import Uplink
from leosim.scenario.streams import Stream, generator

#: A user that asked for nothing still counts for this share of the mean demand: it may wake up.
_IDLE_SHARE = 0.1


class Adaptive(Rainbow):
    """It knows the users' places, its own orbit, and the requests that have reached it so far."""

    def __init__(self, uplink: Uplink) -> None:
        self._fixed = mapped_rainbow(uplink.world, uplink.scheme)
        super().__init__(uplink, self._fixed)
        self._period_slots = max(round(uplink.scheme.redesign_ms / 1e3 / uplink.slot_s), 1)
        self._rng = generator(uplink.world.scenario.seed, Stream.DESIGN)
        self._requested_bits = np.zeros(len(uplink.world.users))
        self._first = True

    def steer(self, slot: int) -> int:
        uplink, scheme = self.uplink, self.uplink.scheme
        slots = min(self._period_slots, uplink.world.flight.slots - slot)
        drop = self._forecast(slot, slots)
        if len(drop.demand):
            fair = wants_fairness(scheme, uplink.world.demand.saturated)
            optimiser = Optimiser(uplink.payload, scheme, uplink.chains, [drop], fair, self._rng)
            best = optimiser.search(
                [self._fixed, self.designs] if self.designs is not self._fixed else [self._fixed]
            )
            blind_s = (
                0.0 if self._first else scheme.reconfigure_us / 1e6
            )  # The first is set in advance.
            kept = 1 - blind_s / (slots * uplink.slot_s)
            if self._first or best.score * kept > optimiser.rater.rate(self.designs).score:
                self.load(best.designs)
                self.changed(slot, blind_s)
        self._first = False
        return slots

    def _forecast(self, slot: int, slots: int) -> Drop:
        """The users in view at some time in the coming period, where they will be in its middle.

        Each one's demand is its backlog, plus as much as it requested in the last period.
        """
        uplink, world = self.uplink, self.uplink.world
        flight, terminals = world.flight, uplink.terminals
        states = flight.orbit.state_at((slot + np.linspace(0, slots, 5)) * uplink.slot_s)
        users = np.union1d(np.nonzero(flight.view.covers(states))[1], uplink.sight.users)
        middle = flight.orbit.state_at((slot + slots / 2) * uplink.slot_s)
        recent_bits = terminals["requested_bits"] - self._requested_bits
        self._requested_bits = terminals["requested_bits"].astype(float)
        demand = (recent_bits + terminals["due_bits"])[users]
        mean = demand.sum() / max(np.count_nonzero(demand), 1) or 1.0
        # Nothing is known yet of a newcomer, and a full buffer has no length.
        unknown = ((terminals["in_view"] == 0) | (terminals["saturated"] > 0))[users] | self._first
        demand = np.where(unknown, mean, np.maximum(demand, _IDLE_SHARE * mean))
        return Drop(world.sight(flight.view.look(middle), users), demand)
