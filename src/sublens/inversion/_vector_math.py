"""Special functions for the kernel that traces rays. Unlike those of the C library and SciPy, they vectorise."""

import math

import numpy as np
from numba.extending import overload, register_jitable

from sublens._linalg.simd import bits_of, from_bits
from sublens.lens._deflections import bent, exp, log

# A loop vectorises only if all that it calls is built into it. Without "nnan", a real number times a complex one would
# cost as much as the product of two complex numbers.
_INLINED = {"forceinline": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz", "nnan"}}
inlined = register_jitable(**_INLINED)
"""Lets kernels call a function, which stays as it is for Python."""

_SERIES_TOLERANCE = 1e-10
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _log(value: float) -> float:
    """For a positive value, to 1e-12, from the series for 2·atanh t."""
    bits = bits_of(value)
    octaves = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (octaves << 52))
    t = (mantissa - 1) / (mantissa + 1)
    u = t * t
    series = 1 + u * (1 / 3 + u * (1 / 5 + u * (1 / 7 + u * (1 / 9 + u * (1 / 11 + u / 13)))))
    return np.int32(octaves) * math.log(2) + 2 * t * series


@inlined
def _exp(x: float) -> tuple[float, float]:
    """eˣ to a part in 10¹², and a number that is (eˣ − 1)/x if |x| is below ln √2."""
    octaves = np.rint(x / math.log(2))
    r = x - octaves * math.log(2)
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r / 3628800)))
    relative = 1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail))))
    return (1 + r * relative) * from_bits(bits_of(octaves + (2.0**52 + 1023)) << 52), relative


@inlined
def _bent(x: float, rate: float) -> float:
    grown, relative = _exp(rate * x)
    return x * relative if abs(rate * x) < 0.34 else (grown - 1) / rate


overload(log, jit_options=_INLINED)(lambda x: lambda x: _log(x))
overload(exp, jit_options=_INLINED)(lambda x: lambda x: _exp(x)[0])
overload(bent, jit_options=_INLINED)(lambda x, rate: lambda x, rate: _bent(x, rate))


@inlined
def hypergeometric(b: float, c: float, modulus: float, z: np.ndarray, out: np.ndarray, count: int) -> None:
    """₂F₁(1, b; c; z) for `count` values of z, all of one modulus, by Goertzel's recurrence on its power series.

    `z` and `out` each have a row of real parts and a row of imaginary parts.
    """
    terms = 2 + int(math.log(_SERIES_TOLERANCE) / math.log(max(abs(modulus), _SERIES_TOLERANCE)))
    coefficients, square = np.ones(terms + -terms % 4), modulus * modulus
    for n in range(1, coefficients.size):
        coefficients[n] = coefficients[n - 1] * ((b + n - 1) / (c + n - 1))
    # Four terms at a time, since storing the sums costs more than a term does.
    for n in range(coefficients.size - 4, -1, -4):
        c0, c1, c2, c3 = coefficients[n], coefficients[n + 1], coefficients[n + 2], coefficients[n + 3]
        for i in range(count):
            x, y = z[0, i], z[1, i]
            s4, s5 = (out[0, i], out[1, i]) if n + 4 < coefficients.size else (0.0, 0.0)
            s3 = c3 - square * s5 + 2 * x * s4
            s2 = c2 - square * s4 + 2 * x * s3
            s1 = c1 - square * s3 + 2 * x * s2
            s0 = c0 - square * s2 + 2 * x * s1
            out[0, i], out[1, i] = (s0, s1) if n else (s0 - x * s1, y * s1)
