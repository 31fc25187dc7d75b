"""What a step brought about, for a reward to be made of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leosim.sim.simulation import Simulation
from leosim.world.world import World


class Outcome(NamedTuple):
    """The slots from one choice to the next, over all users but a guard ring.

    Unlike an observation, it is the truth: it includes what the scheduler has not heard of.
    """

    duration_s: float
    offered_bits: float
    carried_bits: float  #: All that got through, be it part of a packet.
    delivered_bits: float  #: In whole packets that met their deadline, or from a full buffer.
    backlog_bits: float  #: Held at a slot's end, as a mean over the slots.
    packets_delivered: int
    latency_s: float  #: The sum over those packets.
    user_backlog_bits: np.ndarray  #: What each user holds now.
    #: These two leave out the warm-up's packets, as the `users` table does.
    user_delivered_bits: np.ndarray
    user_packets_dropped: np.ndarray


Reward = Callable[[Outcome], float]


class Accounts:
    """Reads an episode's queues, and remembers how far it has read."""

    def __init__(self, world: World, simulation: Simulation) -> None:
        self._slots = simulation.queues.slots
        self._terminals = simulation.queues.terminals[: world.users.measured]
        self._slot_s, self._read_until = world.flight.slot_s, simulation.slot
        self._delivered_bits = self._terminals["delivered_bits"].copy()
        self._dropped = self._terminals["dropped"].copy()

    def delivered_bits_until(self, slot: int) -> float:
        """That one field of `outcome_until`, for much less time. Use the one or the other."""
        first, self._read_until = self._read_until, slot
        return sum(self._slots["delivered_bits"][first:slot].tolist())

    def outcome_until(self, slot: int) -> Outcome:
        slots, self._read_until = self._slots[self._read_until : slot], slot
        delivered_before, dropped_before = self._delivered_bits, self._dropped
        self._delivered_bits = self._terminals["delivered_bits"].copy()
        self._dropped = self._terminals["dropped"].copy()

        def total(name: str) -> float:
            return sum(slots[name].tolist())

        return Outcome(
            duration_s=len(slots) * self._slot_s,
            offered_bits=total("offered_bits"),
            carried_bits=total("carried_bits"),
            delivered_bits=total("delivered_bits"),
            backlog_bits=total("backlog_bits") / len(slots),
            packets_delivered=int(total("delivered")),
            latency_s=total("latency_s"),
            user_backlog_bits=self._terminals["held_bits"].copy(),
            user_delivered_bits=self._delivered_bits - delivered_before,
            user_packets_dropped=self._dropped - dropped_before,
        )
