"""Drives the greedy kernels through one slot's allocation, in buffers that it reuses."""

from typing import NamedTuple

import numpy as np

from leosim.core import greedy
from leosim.core.reuse import fill_layer


class Grant(NamedTuple):
    """Who sends on each subcarrier, and how hard. Each array is (M,), or (R, M) with R chains."""

    owner: np.ndarray  #: The user's index, or −1 where no power is sent.
    power_w: np.ndarray


class Modes(NamedTuple):
    """A modem's modes, in rising order. With none, the link runs at Shannon's rate."""

    select_snr: np.ndarray  #: The mean SNR from which a mode is chosen: threshold times margin.
    decode_snr: np.ndarray  #: The faded SNR below which a block in that mode fails.
    efficiency: np.ndarray  #: In bit/s/Hz.

    @property
    def least_snr(self) -> float:
        """The mean SNR below which nothing can be sent."""
        return float(self.select_snr[0]) if len(self.select_snr) else 0.0


SHANNON = Modes(np.empty(0), np.empty(0), np.empty(0))


class Allocator:
    """Allocates M subcarriers on R chains among K users, again and again."""

    def __init__(
        self, chains: int, tones: int, users: int, modes: Modes = SHANNON, equal_power: bool = False
    ) -> None:
        self._modes = modes
        self._depth = 0.0 if equal_power else 1.0
        self._users = np.empty(users, greedy.HOLDING)
        self._heaps = np.empty((users, tones + 16), np.int32)  # Padded against cache conflicts.
        self._lines = np.empty((2, users))
        self._floor = np.empty(chains * tones)
        self._unweighted = np.ones(users)

    def __call__(
        self,
        admitted: np.ndarray,
        heard: np.ndarray,
        power_w: np.ndarray,
        need: np.ndarray,
        order: np.ndarray,
        weights: np.ndarray | None = None,
        by_channel: bool = False,
    ) -> Grant:
        """Return a grant of (R, M).

        `heard` is the SNR per watt (R, M, K), and `admitted` the same with zero where a user may
        not compete. `need` is each backlog in bit/s/Hz summed over subcarriers.
        """
        chains, tones, count = heard.shape
        rule = greedy.BY_SNR if weights is None else greedy.BY_WEIGHTED_RATE
        rule = greedy.BY_CHANNEL if by_channel else rule
        weights = self._unweighted if weights is None else weights
        owner, power = np.empty(chains * tones, np.int64), np.empty(chains * tones)
        users, modes, depth = self._users, self._modes, self._depth
        greedy.start(users, power_w, need, owner)

        def add_layer(snr: np.ndarray, layer: int) -> None:
            rules = (snr, order, weights, rule, depth, modes.select_snr, modes.efficiency)
            state = (layer * tones, users, self._heaps, self._lines, owner, self._floor)
            covered = greedy.hand_out(*rules, False, *state)
            if len(modes.efficiency):
                # A mode's margin is its headroom. Offer again what the thresholds turned away.
                greedy.hand_out(*rules, False, *state)
            elif covered and layer == 0:
                greedy.hand_out(*rules, True, *state)
            greedy.pour(users, depth, owner, self._floor, power)

        layers = Grant(owner.reshape(chains, tones), power.reshape(chains, tones))
        if chains == 1:
            add_layer(admitted[0], 0)
            return layers

        chain_of = np.zeros((chains, tones), np.int64)
        snr, choice = np.empty((tones, count)), np.zeros((tones, count), np.int64)
        for layer in range(chains):
            so_far = (layers.owner, chain_of, layers.power_w)
            fill_layer(admitted, heard, users, depth, *so_far, self._lines, snr, choice)
            add_layer(snr, layer)
            chain_of[layer] = choice[np.arange(tones), layers.owner[layer]]
            if np.all((users["covered"] > 0) | (need <= 0)):
                break
        grant = Grant(np.full((chains, tones), -1), np.zeros((chains, tones)))
        used = layers.owner >= 0
        where = chain_of[used], np.nonzero(used)[1]
        grant.owner[where], grant.power_w[where] = layers.owner[used], layers.power_w[used]
        return grant
