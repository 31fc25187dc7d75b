"""Turning users × subcarriers into subcarriers × users, several times as fast as NumPy does."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from leosim.core.jit import kernel
from leosim.core.vecmath import as_bits

_STRIP = 128  # Subcarriers at once, so that the rows being written stay in the cache.


def _generate_tile(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    source, source_stride, target, target_stride = args
    vector = ir.VectorType(ir.DoubleType(), 4)

    def row(base: Any, stride: Any, at: int) -> Any:
        address = builder.add(base, builder.mul(stride, stride.type(at)))
        return builder.inttoptr(address, vector.as_pointer())

    def mix(first: Any, second: Any, picks: list[int]) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), 4)(picks))

    rows = [builder.load(row(source, source_stride, at), align=8) for at in range(4)]
    for at in range(4):
        picks = [at % 2, at % 2 + 4, at % 2 + 2, at % 2 + 6]
        halves = [0, 1, 4, 5] if at < 2 else [2, 3, 6, 7]
        column = mix(mix(*rows[:2], picks), mix(*rows[2:], picks), halves)  # type: ignore[call-arg]
        builder.store(column, row(target, target_stride, at), align=8)
    fine = ir.VectorType(ir.IntType(1), 4)([1] * 4)
    for values in rows:
        for test, limit in ((">=", 0.0), ("<", np.inf)):
            fine = builder.and_(fine, builder.fcmp_ordered(test, values, vector([limit] * 4)))
    return builder.icmp_unsigned("==", builder.bitcast(fine, ir.IntType(4)), ir.IntType(4)(15))


def _tile(typing_context: Any, source: Any, source_stride: Any, target: Any, stride: Any) -> Any:
    return types.boolean(*[types.intp] * 4), _generate_tile


#: Transpose 4 × 4 floats between two addresses, in registers; say if all are finite and ≥ 0.
_move_tile = intrinsic(_tile)


@kernel
def fill_transposed(source: np.ndarray, out: np.ndarray) -> bool:
    """Copy row-major (K, M) into (M, K); return whether every value is finite and ≥ 0."""
    users, tones = source.shape
    whole_users, whole_tones, fine = users - users % 8, tones - tones % 4, True
    here, there = np.intp(source.ctypes.data), np.intp(out.ctypes.data)
    for first in range(0, whole_tones, _STRIP):
        for block in range(0, whole_users, 8):
            for m in range(first, min(first + _STRIP, whole_tones), 4):
                for k in (block, block + 4):
                    at, to = here + 8 * (k * tones + m), there + 8 * (m * users + k)
                    fine &= _move_tile(at, 8 * tones, to, 8 * users)
    for k in range(users):
        for m in range(whole_tones if k < whole_users else 0, tones):
            out[m, k] = source[k, m]
            fine &= 0 <= source[k, m] < np.inf
    return fine


@kernel
def all_usable(values: np.ndarray) -> bool:
    """Whether every value is finite and ≥ 0, for a channel that needs no transposing."""
    # Adding 1 to an exponent of all ones (inf or NaN) carries into the sign bit.
    signs = 0
    for at in range(len(values)):
        bits = as_bits(values[at])
        signs |= bits | (bits + (1 << 52))
    return signs >= 0
