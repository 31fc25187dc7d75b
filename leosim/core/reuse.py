"""Reuse of a subcarrier across RF chains.

The allocation is built in layers, and a layer adds at most one user to each subcarrier. Each user
bids through its best free chain, with an SNR per watt that is discounted twice: by the
interference that the chain already hears, and by the rate that the user's own signal would take
from those already there. The second discount is the interference price of iterative
water-filling, taken at the user's present water level.
"""

import numpy as np

from leosim.core.greedy import water_level
from leosim.core.jit import helper, kernel


@helper
def _interference(
    heard: np.ndarray, owner: np.ndarray, power_w: np.ndarray, m: int, chain: int, but: int
) -> float:
    """1 + the interference-to-noise ratio on a chain, from every layer except `but`."""
    total = 1.0
    for layer in range(len(owner)):
        if layer != but and owner[layer, m] >= 0:
            total += power_w[layer, m] * heard[chain, m, owner[layer, m]]
    return total


@kernel
def fill_layer(
    admitted: np.ndarray,
    heard: np.ndarray,
    users: np.ndarray,
    depth: float,
    owner: np.ndarray,
    chain_of: np.ndarray,
    power_w: np.ndarray,
    work: np.ndarray,
    snr: np.ndarray,
    choice: np.ndarray,
) -> None:
    """Fill the next layer's discounted `snr` (M, K) and the `choice` of chain behind each entry.

    `admitted` and `heard` are (R, M, K); `owner`, `chain_of` and `power_w` are (layers, M).
    """
    chains, tones, count = heard.shape
    level, price = work[0], work[1]
    for k in range(count):
        level[k] = water_level(users[k], depth)
    for m in range(tones):
        best, picked, taken = snr[m], choice[m], 0
        for k in range(count):
            best[k] = price[k] = 0.0
        for layer in range(chains):
            if owner[layer, m] >= 0:
                chain = chain_of[layer, m]
                taken |= 1 << chain
                leak = heard[chain, m]
                noise = _interference(heard, owner, power_w, m, chain, layer)
                signal = power_w[layer, m] * leak[owner[layer, m]]
                harm = signal / (signal + noise) / noise
                for k in range(count):
                    price[k] += harm * leak[k]
        for chain in range(chains):
            if not taken >> chain & 1:
                clear = 1.0 / _interference(heard, owner, power_w, m, chain, -1)
                offered = admitted[chain, m]
                for k in range(count):
                    better = offered[k] * clear > best[k]
                    best[k] = offered[k] * clear if better else best[k]
                    picked[k] = chain if better else picked[k]
        for k in range(count):
            best[k] /= 1.0 + price[k] * level[k]
        for layer in range(chains):
            if owner[layer, m] >= 0:
                best[owner[layer, m]] = 0.0
