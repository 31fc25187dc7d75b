"""The gain of a plain steered beam, in closed form.

Along an axis of N elements, a user at an angle θ = (π / 2) · (offset in u or v) from the peak gets
the field sin(N θ) / sin θ. The gain is the product of both axes' fields, squared.
"""

import numpy as np

from leosim.core.jit import helper, kernel
from leosim.core.vecmath import cos_sin, sin_pi

_BLOCK = 128  # Users handled at once.
_RESTART = 256  # Subcarriers after which the sines start afresh, before rounding errors add up.
_AT_PEAK = 1e-6


@helper
def steered_gain(off_u: float, off_v: float, nx: int, ny: int) -> float:
    """The gain of a uniform beam, (off_u, off_v) from its peak: two Dirichlet kernels, squared."""
    # The tiny offset turns 0 / 0 at the peak into its limit.
    x = 0.5 * off_u - np.rint(0.5 * off_u) + 1e-100
    y = 0.5 * off_v - np.rint(0.5 * off_v) + 1e-100
    top = sin_pi(nx * x - np.rint(nx * x)) * sin_pi(ny * y - np.rint(ny * y))
    field = top / (sin_pi(x) * sin_pi(y))
    return field * field


@helper
def _start_sines(
    slopes: np.ndarray,
    peak: float,
    scale: float,
    ratio: float,
    spacing: float,
    work: np.ndarray,
    at: int,
) -> None:
    value, step, curvature = work[0, at:], work[1, at:], work[2, at:]
    for k in range(len(slopes)):
        turns, half = scale * (slopes[k] * ratio - peak), 0.5 * scale * slopes[k] * spacing
        half_sine = cos_sin(half)[1]
        value[k] = cos_sin(turns)[1]
        step[k] = 2.0 * cos_sin(turns + half)[0] * half_sine
        curvature[k] = -4.0 * half_sine * half_sine


@kernel
def _fill_hopping_gain(
    slopes: np.ndarray,
    peaks: np.ndarray,
    sizes: np.ndarray,
    ratios: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """A user's offset from the peak is slope · ratio − peak on each axis; slopes are (2, K).

    The four sines advance from one subcarrier to the next by a stable two-term recurrence.
    """
    tones, users = out.shape
    spacing = (ratios[-1] - ratios[0]) / max(tones - 1, 1)
    value, step, curvature = work[0], work[1], work[2]
    nx, ny = sizes[0], sizes[1]
    for first in range(0, users, _BLOCK):
        count = min(_BLOCK, users - first)
        top_x, bottom_x, top_y, bottom_y = (
            value,
            value[count:],
            value[2 * count :],
            value[3 * count :],
        )
        for m in range(tones):
            if m % _RESTART == 0:
                for sine in range(4):
                    axis = sine // 2
                    scale = 0.25 if sine % 2 else 0.25 * sizes[axis]
                    _start_sines(
                        slopes[axis, first : first + count],
                        peaks[axis],
                        scale,
                        ratios[m],
                        spacing,
                        work,
                        sine * count,
                    )
            row = out[m, first:]
            for k in range(count):
                a, b, c, d = top_x[k], bottom_x[k], top_y[k], bottom_y[k]
                at_x, at_y = abs(b) < _AT_PEAK, abs(d) < _AT_PEAK
                top = (nx if at_x else a) * (ny if at_y else c)
                field = top / ((1.0 if at_x else b) * (1.0 if at_y else d))
                row[k] = field * field
            for k in range(4 * count):
                sine_now = value[k] + step[k]
                value[k] = sine_now
                step[k] += curvature[k] * sine_now


def hopping_gain(
    direction: tuple[float, float],
    squints: bool,
    shape: tuple[int, int],
    ratios: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
) -> np.ndarray:
    """Return the gain (M, K) at evenly spaced ratios f / f_c. Steered by phases, a beam squints."""
    if squints:
        slopes, peaks = np.array((u, v)), np.array(direction)
    else:
        slopes, peaks = np.array((u - direction[0], v - direction[1])), np.zeros(2)
    out = np.empty((len(ratios), len(u)))
    _fill_hopping_gain(
        slopes, peaks, np.array(shape, float), ratios, np.empty((3, 4 * _BLOCK + 8)), out
    )
    return out


@kernel
def fill_beam_scores(
    beam_u: np.ndarray,
    beam_v: np.ndarray,
    nx: int,
    ny: int,
    u: np.ndarray,
    v: np.ndarray,
    snr_per_gain: np.ndarray,
    least_gain: np.ndarray,
    weight: np.ndarray,
    need: np.ndarray,
    snr: np.ndarray,
    out: np.ndarray,
) -> None:
    """Estimate Σ weight · min(rate, need) for each candidate beam, at the centre frequency.

    Users with SNRs s over the whole band share log2(1 + Σ s) bit/s/Hz in proportion to s, which
    is the optimum for a flat channel. `need` is in bit/s/Hz too; `snr` is scratch of (K,).
    """
    for beam in range(len(beam_u)):
        peak_u, peak_v = beam_u[beam], beam_v[beam]
        for k in range(len(u)):
            gain = steered_gain(u[k] - peak_u, v[k] - peak_v, nx, ny)
            snr[k] = gain * snr_per_gain[k] if gain >= least_gain[k] else 0.0
        total = 1e-12
        for k in range(len(u)):
            total += snr[k]
        rate_per_snr = np.log2(1.0 + total) / total
        score = 0.0
        for k in range(len(u)):
            score += weight[k] * min(snr[k] * rate_per_snr, need[k])
        out[beam] = score
