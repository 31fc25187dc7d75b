"""How good a beamformer is for given users, and a step towards a better one.

The utility is the sum rate or, for fairness, Σ demand · log(rate). The logarithm is what keeps a
design from starving anyone: a user left in a null costs more than the others can gain.
"""

from typing import NamedTuple

import numpy as np

from leosim.core.allocation import Allocator, Grant
from leosim.core.design import RainbowDesign, design_weights
from leosim.core.gain import array_gain
from leosim.core.refine import Points, Tuning
from leosim.radio.payload import Payload
from leosim.radio.uplink import Sight
from leosim.scenario.sections import Scheme

_FAIR_SLOTS = 4
#: Keeps the logarithm finite: the rate in nats, on one subcarrier, that counts as next to nothing.
_TRICKLE = 1e-2


class Drop(NamedTuple):
    sight: Sight
    demand: np.ndarray  #: Positive; only the proportions matter.


class Rated(NamedTuple):
    #: The sum rate, or the demand-weighted geometric mean of the rates: both scale with rate.
    score: float
    designs: list[RainbowDesign]
    grants: list[Grant]  #: One for each drop.


def wants_fairness(scheme: Scheme, saturated: np.ndarray) -> bool:
    """Only full buffers under a sum-rate allocator ask for the sum rate."""
    return not (saturated.all() and scheme.allocator in ("jspa", "max_channel"))


def _nats(snr: np.ndarray, grant: Grant) -> np.ndarray:
    """Each user's rate on the mean channel (R, M, K), with interference between chains."""
    chains, tones, count = snr.shape
    heard = snr[:, np.arange(tones), grant.owner] * grant.power_w  # (receiver, sender, M)
    signal = heard[np.arange(chains), np.arange(chains)]
    rates = np.log1p(signal / (1 + heard.sum(axis=1) - signal))
    return np.bincount(np.maximum(grant.owner, 0).ravel(), rates.ravel(), count)


class Rater:
    def __init__(
        self, payload: Payload, scheme: Scheme, chains: int, drops: list[Drop], fair: bool
    ) -> None:
        self._payload, self._drops, self._fair = payload, drops, fair
        self._least_gain = payload.least_gain(scheme)
        self._order = np.random.default_rng(0).permutation(payload.tones)
        self._allocators = [Allocator(chains, payload.tones, len(drop.demand)) for drop in drops]
        demand = np.concatenate([drop.demand for drop in drops])
        self._shares = demand / demand.sum()

    def _utility(self, nats: np.ndarray) -> tuple[float, np.ndarray]:
        """The logarithm of the score, and its derivative by each user's rate."""
        if not self._fair:
            total = nats.sum() + 1e-300
            return float(np.log(total)), np.full(len(nats), 1 / total)
        return float((self._shares * np.log(nats + _TRICKLE)).sum()), self._shares / (
            nats + _TRICKLE
        )

    def rate(self, designs: list[RainbowDesign]) -> Rated:
        payload, rates, grants = self._payload, [], []
        weights = [design_weights(design, payload.hardware, payload.freqs_hz) for design in designs]
        for (sight, demand), allocate in zip(self._drops, self._allocators, strict=True):
            gains = [array_gain(w, payload.ratios, sight.u, sight.v) for w in weights]
            admitted, heard = payload.snr(gains, sight.snr_per_gain, self._least_gain)
            problem = admitted, heard, sight.power_w, np.full(len(demand), np.inf), self._order
            grant = allocate(*problem, demand if self._fair else None)
            nats = _nats(heard, grant)
            # A few slots of proportional-fair scheduling, averaged, approach the fair optimum.
            for slot in range(2, _FAIR_SLOTS * self._fair + 1):
                grant = allocate(*problem, demand / (nats + _TRICKLE))
                nats += (_nats(heard, grant) - nats) / slot
            rates.append(nats)
            grants.append(grant)
        return Rated(float(np.exp(self._utility(np.concatenate(rates))[0])), designs, grants)

    def improve(self, rated: Rated, iterations: int) -> Rated:
        """Tune each chain for the present grants, then allocate anew."""
        return self.rate(
            [self._tune(rated, chain, iterations) for chain in range(len(rated.designs))]
        )

    def _tune(self, rated: Rated, chain: int, iterations: int) -> RainbowDesign:
        """Given the grants, a chain's rates depend on its own settings alone.

        Its points are every sender on each subcarrier that it uses: one wanted, the rest not.
        """
        payload, columns, links, users = self._payload, [], 0, 0
        for (sight, _), grant in zip(self._drops, rated.grants, strict=True):
            used = np.flatnonzero(grant.owner[chain] >= 0)
            sender, link = np.nonzero(grant.owner[:, used] >= 0)
            tone = used[link]
            user = grant.owner[sender, tone]
            snr = grant.power_w[sender, tone] * sight.snr_per_gain[user] * payload.tone_scale[tone]
            columns.append(
                (
                    tone,
                    sight.u[user],
                    sight.v[user],
                    snr,
                    sender == chain,
                    link + links,
                    user + users,
                )
            )
            links, users = links + len(used), users + len(sight.users)
        tone, u, v, snr, wanted, link, user = map(np.concatenate, zip(*columns, strict=True))
        if not links:
            return rated.designs[chain]
        owner, unwanted = user[wanted], ~wanted

        def objective(gains: np.ndarray) -> tuple[float, np.ndarray]:
            heard = snr * gains
            total, noise = 1 + np.bincount(link, heard), 1 + np.bincount(link, heard * unwanted)
            value, by_rate = self._utility(np.bincount(owner, np.log(total / noise), users))
            return value, snr * by_rate[owner][link] * (1 / total[link] - unwanted / noise[link])

        tuning = Tuning(payload.search, payload.shape, Points(tone, u, v), objective)
        return tuning.improve(rated.designs[chain], iterations)
