"""The gain of a rectangular array with half-wavelength spacing at the centre frequency.

Element (i, j) responds to direction (u, v) at frequency f with exp(−jπ (f / f_c) (i u + j v)).
Matrices here are subcarriers × users: the allocator reads one subcarrier's users at a time, and
a loop over users vectorises.
"""

import numpy as np

from leosim.core.jit import helper, kernel
from leosim.core.vecmath import cos_sin

_BLOCK = 256  # Users handled at once: their working rows fit in the first-level cache.
# The working rows lie at fixed offsets in one array, so the compiler can see that they do not
# overlap. Each is complex: its imaginary parts come _IMAG after its real parts.
_IMAG = _BLOCK + 8
_X, _Y, _TILE, _X_STEP, _Y_STEP, _Y8, _SUM, _WORK = range(0, 16 * _IMAG, 2 * _IMAG)
_RESTART = 64  # Subcarriers after which the phasors start afresh, before rounding errors add up.

Terms = tuple[float, float, float, float]


@kernel
def _fill_weights(
    delays_s: np.ndarray, turns: np.ndarray, size: np.ndarray, freqs_hz: np.ndarray, out: np.ndarray
) -> None:
    for m in range(len(freqs_hz)):
        row, freq_hz = out[m], freqs_hz[m]
        for n in range(len(delays_s)):
            cosine, sine = cos_sin(turns[n] - freq_hz * delays_s[n])
            row[n] = complex(size[n] * cosine, size[n] * sine)


def element_weights(
    delays_s: np.ndarray, phases_rad: np.ndarray, amplitudes: np.ndarray, freqs_hz: np.ndarray
) -> np.ndarray:
    """Return w = amplitude · exp(j (φ − 2π f τ)) as (M, nx, ny), from settings of (nx, ny)."""
    out = np.empty((len(freqs_hz), delays_s.size), complex)
    turns = phases_rad.ravel() / (2 * np.pi)
    _fill_weights(delays_s.flatten(), turns, amplitudes.flatten(), freqs_hz, out)
    return out.reshape(len(freqs_hz), *delays_s.shape)


@helper
def _step(w: complex, twice_cos: float, b: Terms) -> Terms:
    """One step of Clenshaw's recurrence, b_j = w_j + 2 cos θ b_{j+1} − b_{j+2}."""
    return (w.real - b[2]) + twice_cos * b[0], (w.imag - b[3]) + twice_cos * b[1], b[0], b[1]


@helper
def _add_row(w: np.ndarray, work: np.ndarray, count: int) -> None:
    """tile = tile · x + Σ_j w[j] y^j over eight elements, for each user.

    As |y| = 1, Clenshaw's recurrence does this with half the multiplications of Horner's rule.
    """
    w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
    for k in range(count):
        cosine, sine = work[_Y + k], work[_Y + _IMAG + k]
        t = 2.0 * cosine
        b = (w6.real + t * w7.real, w6.imag + t * w7.imag, w7.real, w7.imag)
        b = _step(w1, t, _step(w2, t, _step(w3, t, _step(w4, t, _step(w5, t, b)))))
        row = complex(w0.real - b[2], w0.imag - b[3])
        real, imag = _multiply_add(row, cosine, sine, b[0], b[1])
        _advance(work, _TILE, _X, k, complex(real, imag))


@helper
def _multiply_add(add: complex, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    return add.real + a * c - b * d, add.imag + a * d + b * c


@helper
def _advance(work: np.ndarray, total: int, factor: int, k: int, add: complex) -> None:
    """One step of Horner's rule for user k: total = total · factor + add."""
    work[total + k], work[total + _IMAG + k] = _multiply_add(
        add, work[total + k], work[total + _IMAG + k], work[factor + k], work[factor + _IMAG + k]
    )


@helper
def _phasors(directions: np.ndarray, ratio: float, work: np.ndarray, at: int) -> None:
    for k in range(len(directions)):
        work[at + k], work[at + _IMAG + k] = cos_sin(0.5 * ratio * directions[k])


@helper
def _add_tile(
    work: np.ndarray, count: int, is_first: bool, is_last: bool, gain: np.ndarray
) -> None:
    """sum = sum · y⁸ + tile, and clear the tile. The last sum's square is the gain."""
    for k in range(count):
        real, imag = work[_TILE + k], work[_TILE + _IMAG + k]
        work[_TILE + k] = work[_TILE + _IMAG + k] = 0.0
        if not is_first:
            a, b = work[_SUM + k], work[_SUM + _IMAG + k]
            real, imag = _multiply_add(
                complex(real, imag), a, b, work[_Y8 + k], work[_Y8 + _IMAG + k]
            )
        if is_last:
            gain[k] = real * real + imag * imag
        else:
            work[_SUM + k], work[_SUM + _IMAG + k] = real, imag


@kernel
def _fill_array_gain(
    weights: np.ndarray,
    ratios: np.ndarray,
    spacing: float,
    u: np.ndarray,
    v: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Evaluate Σ w[i, j] x^i y^j in tiles of eight columns, with x and y each user's phasors.

    If the ratios have an even `spacing` (else 0), the phasors turn on from one to the next.
    """
    tones, rows, columns = weights.shape
    for first in range(0, len(u), _BLOCK):
        count = min(_BLOCK, len(u) - first)
        along, across = u[first : first + count], v[first : first + count]
        _phasors(along, spacing, work, _X_STEP)
        _phasors(across, spacing, work, _Y_STEP)
        for m in range(tones):
            if spacing == 0 or m % _RESTART == 0:
                _phasors(along, ratios[m], work, _X)
                _phasors(across, ratios[m], work, _Y)
            else:
                for k in range(count):
                    _advance(work, _X, _X_STEP, k, 0j)
                    _advance(work, _Y, _Y_STEP, k, 0j)
            if columns > 8:
                _phasors(across, 8 * ratios[m], work, _Y8)
            gain = out[m, first:]
            for j in range(columns - 8, -1, -8):
                for i in range(rows - 1, -1, -1):
                    _add_row(weights[m, i, j:], work, count)
                _add_tile(work, count, j == columns - 8, j == 0, gain)


def even_spacing(values: np.ndarray) -> float:
    """The step between values that rise evenly, to within rounding; else 0."""
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    error = np.abs(values - (values[0] + step * np.arange(len(values)))).max()
    return float(step) if step > 0 and error <= 1e-14 * values[-1] else 0.0


def array_gain(weights: np.ndarray, ratios: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return |wᴴ a|² as (M, K), for weights (M, nx, ny), ratios f / f_c (M,) and u, v (K,)."""
    if weights.shape[1] % 8 == 0 != weights.shape[2] % 8:
        weights, u, v = weights.transpose(0, 2, 1), v, u
    if padding := -weights.shape[2] % 8:
        weights = np.pad(weights, [(0, 0), (0, 0), (0, padding)])
    out = np.empty((len(ratios), len(u)))
    _fill_array_gain(
        np.ascontiguousarray(weights), ratios, even_spacing(ratios), u, v, np.zeros(_WORK), out
    )
    return out


@kernel
def fill_snr(
    gain: np.ndarray, by_user: np.ndarray, by_tone: np.ndarray, least_gain: float, out: np.ndarray
) -> None:
    """Scale gains (M, K) to SNR per watt, with zero wherever the gain is below `least_gain`."""
    for m in range(len(by_tone)):
        source, target, scale = gain[m], out[m], by_tone[m]
        for k in range(len(by_user)):
            target[k] = source[k] * by_user[k] * scale if source[k] >= least_gain else 0.0
