"""Joint subcarrier and power allocation (JSPA): Algorithm 2 of Park et al., made queue-aware.

Subcarriers are handed out one by one, each to the user who would reach the highest SNR on it
after water-filling. A subcarrier's *floor* is 1 / (SNR per watt). A user with power P and n floors
that sum to S would have, on a new subcarrier with SNR per watt γ, the SNR

    (P + S) / (n + 1) · γ − n / (n + 1)

provided that none of its floors then rises above the water. If one does, the true SNR is lower.
So this line in γ is an upper bound, a vectorised pass finds its leader, and only the leader needs
the exact value, from a heap of its floors. The work is about O(M K).

With weights, a user bids weight · (ln(1 + s) − s / (1 + s)) for the SNR s: the rate that it gains,
less what the power was earning on its other subcarriers. This rises with s, so the bound still
works, and equal weights give Algorithm 2 again.

Equal power is the same with the floors left out: `depth` is 1 for water-filling and 0 for it.
"""

import numpy as np

from leosim.core.jit import helper, kernel
from leosim.core.vecmath import as_bits, from_bits, larger, log

#: What each user holds so far. `need` is in bit/s/Hz summed over subcarriers; inf is a full buffer.
HOLDING = np.dtype(
    [
        ("power", "f8"),
        ("need", "f8"),
        ("count", "i8"),
        ("floors", "f8"),
        ("log_floors", "f8"),
        ("gains", "f8"),
        ("covered", "i8"),
        ("poured", "f8"),
    ]
)
BY_SNR, BY_WEIGHTED_RATE, BY_CHANNEL = range(3)
_LN2 = np.log(2.0)


@helper
def best_mode(snr: float, thresholds: np.ndarray) -> int:
    """The last of the rising thresholds that `snr` meets, or −1."""
    mode = -1
    for threshold in thresholds:
        mode += snr * (1 + 1e-9) >= threshold
    return mode


@helper
def water_level(user: np.void, depth: float) -> float:
    return (user["power"] + depth * user["floors"]) / max(user["count"], 1)


@helper
def _push(user: np.void, heap: np.ndarray, floor: np.ndarray, tone: int) -> None:
    at, value = user["count"], floor[tone]
    while at > 0 and floor[heap[(at - 1) >> 1]] < value:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = tone
    user["count"] += 1
    user["floors"] += value
    user["gains"] += 1.0 / value
    if user["need"] < np.inf:
        user["log_floors"] += log(value)


@helper
def _pop(user: np.void, heap: np.ndarray, floor: np.ndarray) -> None:
    """Move the highest floor to just past the end of the heap."""
    count = user["count"] - 1
    top, last, at = heap[0], heap[count], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and floor[heap[child + 1]] > floor[heap[child]]:
            child += 1
        if floor[heap[child]] <= floor[last]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = last
    heap[count] = top
    user["count"] = count
    user["floors"] -= floor[top]
    user["gains"] -= 1.0 / floor[top]
    if user["need"] < np.inf:
        user["log_floors"] -= log(floor[top])
    if count == 0:  # A huge floor would otherwise leave its rounding error behind.
        user["floors"] = user["gains"] = user["log_floors"] = 0.0


@helper
def _line(user: np.void, depth: float) -> tuple[float, float]:
    share = 1.0 / (user["count"] + 1)
    return (user["power"] + depth * user["floors"]) * share, depth * (share - 1.0)


@helper
def _try(
    user: np.void, heap: np.ndarray, floor: np.ndarray, gain: float, depth: float, least: float
) -> float:
    """Pop the floors that a new subcarrier would leave unusable; return the SNR on the new one."""
    while True:
        slope, offset = _line(user, depth)
        snr = slope * gain + offset
        if user["count"] == 0:
            return snr
        highest = floor[heap[0]] * gain
        if highest <= 1.0 or snr + depth > highest * (least + depth):
            return snr
        _pop(user, heap, floor)


@helper
def _covers(
    user: np.void,
    heap: np.ndarray,
    floor: np.ndarray,
    depth: float,
    thresholds: np.ndarray,
    efficiencies: np.ndarray,
) -> bool:
    """Whether the user's subcarriers carry its backlog on the mean channel."""
    count, level, need = user["count"], water_level(user, depth), user["need"]
    if len(thresholds) == 0 and depth > 0:
        return count * log(level) - user["log_floors"] >= need * _LN2
    if count * log(1.0 + max(level * user["gains"] / count - depth, 0.0)) < need * _LN2:
        return False  # Not even Jensen's bound does, so spare the exact sum.
    rate = 0.0
    for at in range(count):
        snr = level / floor[heap[at]] - depth
        if len(thresholds) == 0:
            rate += log(1.0 + snr) / _LN2
        else:
            mode = best_mode(snr, thresholds)
            rate += efficiencies[mode] if mode >= 0 else 0.0
    return rate >= need


@helper
def _dilutes(user: np.void, snr: float) -> bool:
    """Whether one more equal share of power, at this SNR, might lower the user's rate."""
    mean = user["power"] * user["gains"] / max(user["count"] * (user["count"] + 1), 1)
    return log(1.0 + snr) < mean / (1.0 + mean)


@helper
def _leader(
    gains: np.ndarray,
    slope: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    rule: int,
    least: float,
    mask: int,
) -> int:
    """The user with the highest bid, or −1. The bid's last bits carry the user: one max does it."""
    best = 0.0
    if rule == BY_WEIGHTED_RATE:
        for k in range(len(gains)):
            snr = gains[k] * slope[k] + offset[k]
            snr = snr if snr > least else 0.0
            bid = weight[k] * (log(1.0 + snr) - snr / (1.0 + snr))
            best = larger(best, from_bits((as_bits(bid) | mask) - k))
    else:
        for k in range(len(gains)):
            bid = gains[k] * slope[k] + offset[k]
            best = larger(best, from_bits((as_bits(bid) | mask) - k))
    if as_bits(best) <= mask or (rule == BY_SNR and best < least):
        return -1
    return mask - (as_bits(best) & mask)


@helper
def _bid(user: np.void, rule: int, depth: float, headroom: bool) -> tuple[float, float]:
    if user["need"] <= 0 or user["power"] <= 0 or (user["covered"] and not headroom):
        return 0.0, 0.0
    return (1.0, 0.0) if rule == BY_CHANNEL else _line(user, depth)


@kernel
def start(users: np.ndarray, power_w: np.ndarray, need: np.ndarray, owner: np.ndarray) -> None:
    for k in range(len(users)):
        user = users[k]
        user["power"], user["need"] = power_w[k], need[k]
        user["count"] = user["covered"] = 0
        user["floors"] = user["log_floors"] = user["gains"] = 0.0
    for tone in range(len(owner)):
        owner[tone] = -1


@kernel
def hand_out(
    snr: np.ndarray,
    order: np.ndarray,
    weight: np.ndarray,
    rule: int,
    depth: float,
    thresholds: np.ndarray,
    efficiencies: np.ndarray,
    headroom: bool,
    base: int,
    users: np.ndarray,
    heaps: np.ndarray,
    lines: np.ndarray,
    owner: np.ndarray,
    floor: np.ndarray,
) -> int:
    """Hand out the free subcarriers of `snr` (M, K); return how many users their grant covers.

    Subcarrier m is entry `base` + m of `owner` and `floor`. A covered user steps back, unless this
    is the pass for `headroom`. With `thresholds`, no subcarrier is kept below the lowest of them.
    """
    slope, offset = lines[0], lines[1]
    least = thresholds[0] if len(thresholds) else 0.0
    mask = 1
    while mask < len(users):
        mask = 2 * mask + 1
    bidders = covered = 0
    for k in range(len(users)):
        slope[k], offset[k] = _bid(users[k], rule, depth, headroom)
        bidders += slope[k] > 0
    for m in order:
        if bidders == 0:
            break
        if owner[base + m] >= 0:
            continue
        gains, revised = snr[m], False
        while True:
            k = _leader(gains, slope, offset, weight, rule, least, mask)
            if k < 0:
                break
            user, heap = users[k], heaps[k]
            held, exact = user["count"], slope[k] == 0
            reached = _try(user, heap, floor, gains[k], depth, least)
            if user["count"] < held and not exact and rule != BY_CHANNEL:
                # The bound was loose. Bid the exact value, and see who leads then.
                slope[k], offset[k] = 0.0, min(reached, gains[k] * slope[k] + offset[k])
                if _leader(gains, slope, offset, weight, rule, least, mask) != k:
                    revised = True
                    while user["count"] < held:
                        _push(user, heap, floor, heap[user["count"]])
                    continue
            if reached <= least or (headroom and depth == 0 and _dilutes(user, reached)):
                while user["count"] < held:
                    _push(user, heap, floor, heap[user["count"]])
            else:
                for at in range(user["count"], held):
                    owner[heap[at]] = -1
                owner[base + m], floor[base + m] = k, 1.0 / gains[k]
                _push(user, heap, floor, base + m)
                if not headroom and user["need"] < np.inf:
                    user["covered"] = _covers(user, heap, floor, depth, thresholds, efficiencies)
                    bidders -= user["covered"]
                    covered += user["covered"]
            slope[k], offset[k] = _bid(user, rule, depth, headroom)
            break
        if revised:
            for k in range(len(users)):
                if slope[k] == 0 and offset[k] != 0:
                    slope[k], offset[k] = _bid(users[k], rule, depth, headroom)
    return covered


@kernel
def pour(
    users: np.ndarray, depth: float, owner: np.ndarray, floor: np.ndarray, power_w: np.ndarray
) -> None:
    """Spread each user's budget over its subcarriers."""
    for k in range(len(users)):
        users[k]["poured"] = 0.0
    for tone in range(len(owner)):
        power_w[tone] = 0.0
        if owner[tone] >= 0:
            user = users[owner[tone]]
            share = water_level(user, depth) - depth * floor[tone]
            # Floors that dwarf the budget round it away; the scaling below restores it.
            power_w[tone] = max(share, 1e-30 * user["power"])
            user["poured"] += power_w[tone]
    for tone in range(len(owner)):
        if owner[tone] >= 0:
            user = users[owner[tone]]
            power_w[tone] *= user["power"] / user["poured"]
