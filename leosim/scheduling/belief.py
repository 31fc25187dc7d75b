"""What a scheduler believes of its users' channel, beyond the geometry."""

import numpy as np

from leosim.beams.beam import Beam
from leosim.core.fading import Fading, fill_all_fades
from leosim.core.grants import Channel
from leosim.scenario import Scenario
from leosim.scenario.streams import Stream, hash_key
from leosim.space.sky import Overhead
from leosim.world.world import World

_MOST_OFFSET_DB = 20.0
#: The best beam that a hopping user has had is forgotten at this rate: little in one round.
_FORGETTING_DB_PER_S = 10.0
_NONE_BLOCKED = np.zeros(0, bool)


class Fades:
    """The fading of any satellite's paths in any slot."""

    def __init__(self, world: World) -> None:
        channel, payload = world.scenario.channel, world.payload
        self._key = hash_key(world.scenario.seed, Stream.FADING)
        self._scattered, self._slots = world.link.scattered, channel.coherence_slots
        tones = min(channel.coherence_mhz * 1e6 / payload.spacing_hz, payload.tones)
        self._band_of = np.arange(payload.tones) // max(round(tones), 1)
        self._environment = world.link.environment
        self._is_blocked: dict[int, np.ndarray] = {}

    def follow(self, overhead: Overhead, serving: np.ndarray) -> None:
        """Note which paths to the serving satellites are blocked: their fading is Rayleigh's."""
        if self._environment and self._scattered:
            users, self._is_blocked = np.arange(len(serving)), {}
            for row in np.unique(serving[serving >= 0]):
                number, sine = int(overhead.numbers[row]), overhead.look.sin_elevation[row]
                self._is_blocked[number] = self._environment.paths(number, users, sine).is_blocked

    def at(self, slot: int, satellite: int) -> Fading:
        epoch, is_blocked = slot // self._slots, self._is_blocked.get(satellite, _NONE_BLOCKED)
        return Fading(self._key, satellite, epoch, self._scattered, self._band_of, is_blocked)


class OuterLoop:
    """Link adaptation: each user's own addition to the margin, moved by its block errors.

    After a slot in which a share f of its blocks failed, it rises by step · (f − target). It can
    stand still only where the mean of f is the target.
    """

    def __init__(self, target: float, step_db: float, users: int) -> None:
        self._target, self._step_db = target, step_db
        self.offset_db = np.zeros(users)

    def learn(self, blocks: np.ndarray) -> None:
        sent = np.bincount(blocks["user"])
        (users,) = sent.nonzero()
        failed = np.bincount(blocks["user"], blocks["failed"])[users] / sent[users]
        moved_db = self.offset_db[users] + self._step_db * (failed - self._target)
        self.offset_db[users] = np.clip(moved_db, -_MOST_OFFSET_DB, _MOST_OFFSET_DB)


class BestBeams:
    """The highest SNR that each user has lately been believed to have at its present satellite."""

    def __init__(self, users: int, slot_s: float) -> None:
        self._kept_per_slot = 10 ** (-_FORGETTING_DB_PER_S * slot_s / 10)
        self._snr = np.zeros(users)
        self._slot, self._satellite = np.zeros((2, users), np.int64)

    def including(
        self, snr: np.ndarray, users: np.ndarray, satellite: int, slot: int
    ) -> np.ndarray:
        """Note these users' SNRs in this slot's beam, and return their best."""
        kept = self._kept_per_slot ** (slot - self._slot[users])
        best = np.maximum(snr, self._snr[users] * kept * (self._satellite[users] == satellite))
        self._snr[users], self._slot[users], self._satellite[users] = best, slot, satellite
        return best


class Belief:
    """One scheme's: the mean channel, times the fades that it has learned, less its offsets."""

    def __init__(self, world: World) -> None:
        scenario, self._least_snr = world.scenario, world.link.modes.least_snr
        self.fades, self.knows_fading = Fades(world), scenario.knowledge.fading
        self._fades_age_slots = _age_slots(scenario) if scenario.knowledge.fading else None
        self.outer_loop = None
        target = scenario.link.target_block_errors
        if target is not None and self._least_snr:
            self.outer_loop = OuterLoop(target, scenario.link.adaptation_step_db, len(world.users))
            self._best_beams = BestBeams(len(world.users), world.flight.slot_s)
        #: Whether it is just the mean channel, and that is the true one.
        self.is_plain = world.knowledge.is_exact and not (
            self.outer_loop or scenario.knowledge.fading
        )

    def known_fades(self, slot: int, satellite: int) -> Fading | None:
        if self._fades_age_slots is None or slot < self._fades_age_slots:
            return None
        return self.fades.at(slot - self._fades_age_slots, satellite)

    def of(self, mean: Channel, beam: Beam, slot: int) -> Channel:
        believed, (_, tones, width), satellite = mean, mean.admitted.shape, beam.satellite
        if known := self.known_fades(slot, satellite.number):
            fades = np.ones((width, tones))
            fill_all_fades(known, satellite.sight.users, np.empty(tones, np.int64), fades)
            believed = _scaled(mean, np.ascontiguousarray(fades.T))
        if self.outer_loop:
            believed = _scaled(believed, self._offsets(believed, beam, slot))
        return believed

    def _offsets(self, channel: Channel, beam: Beam, slot: int) -> np.ndarray:
        """No offset keeps a user from its lowest mode: with no blocks, it could never fall.

        Under hopping that holds only in its best beam. An offset must be able to stop the grants
        in others' dwells, or their failures would raise it for ever.
        """
        assert self.outer_loop
        sight, number = beam.satellite.sight, beam.satellite.number
        count, scale = len(sight.users), np.ones(channel.admitted.shape[2])
        best_snr = channel.admitted.max(axis=(0, 1))[:count] * sight.power_w
        if beam.scheme.beam == "hopping":
            best_snr = self._best_beams.including(best_snr, sight.users, number, slot)
        least = np.minimum((1 + 1e-6) * self._least_snr / (best_snr + 1e-300), 1)
        scale[:count] = np.maximum(10 ** (-self.outer_loop.offset_db[sight.users] / 10), least)
        return scale


def _age_slots(scenario: Scenario) -> int:
    return int(np.ceil(scenario.knowledge.age_ms / scenario.time.slot_ms - 1e-9))


def _scaled(channel: Channel, factor: np.ndarray) -> Channel:
    admitted = channel.admitted * factor
    return Channel(admitted, admitted if len(admitted) == 1 else channel.heard * factor)
