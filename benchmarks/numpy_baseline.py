"""The physical layer in vectorised NumPy: what a careful researcher would write without leosim."""

import numpy as np


def gain(weights: np.ndarray, ratios: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """|wᴴ a|² (K, M) from weights (M, nx, ny). The response is separable, so it is never built."""
    _, nx, ny = weights.shape
    along = np.exp(np.multiply.outer(-1j * np.pi * np.outer(ratios, u), np.arange(nx)))
    across = np.exp(np.multiply.outer(-1j * np.pi * np.outer(ratios, v), np.arange(ny)))
    field = np.einsum("mkj,mkj->km", np.matmul(along, weights.conj()), across)
    return field.real**2 + field.imag**2


def jpta_weights(delays_s: np.ndarray, phases_rad: np.ndarray, freqs_hz: np.ndarray) -> np.ndarray:
    return np.exp(1j * (phases_rad - 2 * np.pi * freqs_hz[:, None, None] * delays_s))


def design_fit(
    freqs_hz: np.ndarray, center_hz: float, u: np.ndarray, v: np.ndarray, side: int = 8
) -> float:
    """Algorithm 1 on the paper's grid of delays, each line search as one matrix product."""
    i, j = np.divmod(np.arange(side * side), side)
    matched = np.exp(1j * np.pi * freqs_hz / center_hz * (i[:, None] * u + j[:, None] * v))
    delayed = np.exp(np.outer(np.arange(2001) * 25e-12, -2j * np.pi * (freqs_hz - center_hz)))
    rotation, fits = np.ones(len(freqs_hz), complex), [-1.0, 0.0]
    while fits[-1] - fits[-2] >= 1e-6:
        sums = (matched * rotation) @ delayed.T
        picks = np.abs(sums).argmax(axis=1)
        turned = np.exp(-1j * np.angle(np.take_along_axis(sums, picks[:, None], axis=1)))
        field = np.einsum("nm,nm->m", matched, turned * delayed[picks])
        rotation = np.exp(-1j * np.angle(field))
        fits.append(float(np.abs(field).mean()) / side**2)
    return fits[-1]


def jspa_owners(
    snr: np.ndarray, power_w: np.ndarray, order: np.ndarray, tuned: bool = False
) -> np.ndarray:
    """Algorithm 2, with every user's exact trial water level in one array operation.

    Row n of `totals` is each user's power plus its n lowest floors. It lies in memory user by
    user, as the paper's matrices do, or if `tuned` the other way, which suits the cache better.
    """
    users, tones = snr.shape
    floors, owner = np.ascontiguousarray(1 / snr.T), np.empty(tones, int)
    totals = np.full((tones + 1, users), np.inf, order="C" if tuned else "F")
    counts = np.arange(1.0, tones + 2)[:, None]
    totals[0], rows = power_w, 1
    held = [np.empty(0)] * users
    for tone in order:
        levels = ((totals[:rows] + floors[tone]) / counts[:rows]).min(axis=0)
        user = owner[tone] = np.argmax(levels / floors[tone])
        mine = held[user] = np.sort(np.append(held[user], floors[tone, user]))
        totals[1 : len(mine) + 1, user] = power_w[user] + mine.cumsum()
        rows = max(rows, len(mine) + 1)
    levels = (totals[1:rows] / counts[: rows - 1]).min(axis=0)
    return np.where(levels[owner] > floors[np.arange(tones), owner], owner, -1)
