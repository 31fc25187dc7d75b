"""Sine, cosine and logarithm as branch-free polynomials, good to about 1e-13.

A call to the C library stops a loop from vectorising; these do not.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from leosim.core.jit import helper

_SINE = tuple((-1) ** i * math.pi ** (2 * i + 1) / math.factorial(2 * i + 1) for i in range(9))
_COSINE = tuple((-1) ** i * math.pi ** (2 * i) / math.factorial(2 * i) for i in range(10))
_ATANH = tuple(2 / (2 * i + 1) for i in range(8))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_52_BITS = int(np.float64(2.0**52).view(np.int64))
_LN2 = math.log(2)


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _as_bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _bitcast


def _from_bits(typing_context: Any, value: Any) -> Any:
    return types.float64(types.int64), _bitcast


#: A float's bit pattern as an integer, and back. For positive floats this keeps the order.
as_bits = intrinsic(_as_bits)
from_bits = intrinsic(_from_bits)


def _larger(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered(">", *args, flags=flags), *args, flags=flags)

    return types.float64(types.float64, types.float64), generate


#: max() of two floats that are not NaN, as one vector instruction.
larger = intrinsic(_larger)


@helper
def _series(c: tuple[float, ...], x: float, tail: float) -> float:
    """c[0] + c[1] x + ... + c[7] x^7 + tail x^8, by Estrin's scheme."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + x * c[1]) + x2 * (c[2] + x * c[3])
    high = (c[4] + x * c[5]) + x2 * (c[6] + x * c[7])
    return low + x4 * (high + x4 * tail)


@helper
def sin_pi(x: float) -> float:
    """sin(π x) for |x| ≤ 1/2."""
    return x * _series(_SINE, x * x, _SINE[8])


@helper
def cos_sin(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2π `turns`."""
    x = turns - np.rint(turns)
    sine = sin_pi(x)
    cosine = _series(_COSINE, x * x, _COSINE[8] + x * x * _COSINE[9])
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine


@helper
def log(x: float) -> float:
    """The natural logarithm of a positive, finite, normal number."""
    bits = as_bits(x)
    biased = np.int64(np.uint64(bits - _ROOT_HALF_BITS + (1023 << 52)) >> np.uint64(52))
    mantissa = from_bits(bits - ((biased - 1023) << 52))
    exponent = from_bits(biased | _TWO_52_BITS) - (2.0**52 + 1023.0)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2 + z * _series(_ATANH, z * z, 0.0)
