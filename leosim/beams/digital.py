"""The bound for one RF chain: every subcarrier points exactly at its owner."""

import numpy as np

from leosim.beams.beam import Beam
from leosim.core.aimed import AimedPattern
from leosim.core.design import steering_turns
from leosim.core.gain import Listening
from leosim.world.channel import AnyPattern, Channels
from leosim.world.satellite import Satellite
from leosim.world.sight import Sight


class _FullGain:
    def __init__(self, gain: float) -> None:
        self._gain = gain

    def fill_snr(
        self, users: Listening, work: np.ndarray, out: tuple[np.ndarray, np.ndarray]
    ) -> None:
        by_user = np.zeros(out[0].shape[1])
        by_user[: len(users.by_user)] = self._gain * users.by_user
        for snr in out:
            np.multiply.outer(users.by_tone, by_user, out=snr)


class Digital(Beam):
    """Everyone bids with the full gain, and the beam then follows the grant. It has no flaws."""

    def __init__(self, satellite: Satellite) -> None:
        super().__init__(satellite)
        self.is_flat = True
        offered = [_FullGain(self.payload.elements**2)]
        self.channels = Channels(self.receiver, lambda: offered)
        # Who owns each subcarrier. Before any grant, the users have a block each.
        self._sight, tones = satellite.sight, self.payload.tones
        self._owners = np.arange(tones) * len(satellite.sight.users) // tones

    def granted(self, users: np.ndarray, owner: np.ndarray) -> None:
        self._sight = sight = self.satellite.sight
        self._owners = sight.users.searchsorted(users)[np.maximum(owner[0], 0)]
        self.actual.forget()
        self.overheard.forget()

    def covered(self, sight: Sight) -> np.ndarray:
        return np.ones(len(sight.users), bool)

    def patterns(self) -> list[AnyPattern]:
        return [AimedPattern(self._aims(), self.payload.shape, self.payload.ratios)]

    def weights(self) -> list[np.ndarray]:
        u, v = self._aims()
        turns = steering_turns(self.payload.ratios, u, v, self.payload.shape)
        return [np.exp(-2j * np.pi * turns).T.reshape(-1, *self.payload.shape)]

    def _aims(self) -> np.ndarray:
        return np.array([self._sight.u[self._owners], self._sight.v[self._owners]])
