"""Fast ray tracing. `Lens.trace` is the plain version, and the tests hold the two together."""

import math
from collections.abc import Callable

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import bits_of, from_bits
from sublens.inversion._round_halos import TabulatedHalo, can_tabulate
from sublens.lens._planes import trace_to_plane
from sublens.lens.host import TINY_ARCSEC, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.subhalos import PseudoJaffe, Subhalo

Tracer = Callable[[np.ndarray], np.ndarray]
"""From positions on the sky to where their rays land, both flat arrays of x + iy in arcsec."""

_BATCH = 256
_SERIES_TOLERANCE = 1e-10
# With α this near 1, a series replaces the difference that order 1's deflection would lose in rounding.
_NEARLY_ISOTHERMAL = 1e-3
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52_BITS = int(np.float64(2.0**52).view(np.int64))


@kernel
def _raise(values: np.ndarray, exponent: float) -> None:
    """values**exponent in place, to 1e-12, for positive values. Unlike the C library's, this vectorises."""
    for i in range(values.size):
        bits = bits_of(values[i])
        biased = (bits - _SQRT_HALF_BITS + (1023 << 52)) >> 52 & 2047
        mantissa = from_bits(bits - ((biased - 1023) << 52))
        t = (mantissa - 1) / (mantissa + 1)
        u = t * t
        series = 1 + u * (1 / 3 + u * (1 / 5 + u * (1 / 7 + u * (1 / 9 + u * (1 / 11 + u * (1 / 13 + u / 15))))))
        octaves = from_bits(biased | _TWO_TO_52_BITS) - (2.0**52 + 1023)
        power_of_two = exponent * (octaves + t * series * (2 / math.log(2)))
        whole = np.floor(power_of_two + 0.5)
        r = (power_of_two - whole) * math.log(2)
        tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r / 3628800)))
        rest = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
        values[i] = rest * from_bits((np.int64(np.int32(whole)) + 1023) << 52)


@kernel
def _trace(positions: np.ndarray, smooth: np.ndarray, multipoles: np.ndarray, pseudo_jaffes: np.ndarray) -> np.ndarray:
    """The host by Tessore & Metcalf's (2015) angular series, plus shear, multipoles and pseudo-Jaffes."""
    b, alpha, q, axis_x, axis_y, host_x, host_y, gamma1, gamma2 = smooth
    flattening = (1 - q) / (1 + q)
    terms = 1 + int(math.log(_SERIES_TOLERANCE) / math.log(max(flattening, _SERIES_TOLERANCE)))
    coefficient = np.full(terms + 1, 2 * math.sqrt(q) / (1 + q) * b**alpha)
    for n in range(1, terms + 1):
        coefficient[n] = -coefficient[n - 1] * flattening * (2 * n - 2 + alpha) / (2 * n + 2 - alpha)
    squeeze = math.sqrt(q)

    traced = np.empty_like(positions)
    work = np.empty((9, _BATCH))
    x, y, u, v, radial, cos2, sin2, real, imag = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8],
    )  # fmt: skip
    # Short loops over a batch, each on plain arrays, are what the compiler can vectorise.
    for begin in range(0, positions.size, _BATCH):
        batch, out = positions[begin : begin + _BATCH], traced[begin : begin + _BATCH]
        count = batch.size
        for i in range(count):
            x[i], y[i] = batch[i].real - host_x, batch[i].imag - host_y
        for i in range(count):
            u[i] = (x[i] * axis_x + y[i] * axis_y) * squeeze
            v[i] = (y[i] * axis_x - x[i] * axis_y) / squeeze
        for i in range(count):
            radial[i] = max(u[i] * u[i] + v[i] * v[i], TINY_ARCSEC**2)
            inverse = 1 / radial[i]
            cos2[i], sin2[i] = (u[i] * u[i] - v[i] * v[i]) * inverse, 2 * u[i] * v[i] * inverse
        _raise(radial[:count], -alpha / 2)
        real[:], imag[:] = coefficient[terms], 0.0
        for n in range(terms - 1, -1, -1):
            term = coefficient[n]
            for i in range(count):
                real[i], imag[i] = (
                    real[i] * cos2[i] - imag[i] * sin2[i] + term,
                    real[i] * sin2[i] + imag[i] * cos2[i],
                )
        for i in range(count):
            u[i], v[i] = (
                radial[i] * (u[i] * real[i] - v[i] * imag[i]),
                radial[i] * (u[i] * imag[i] + v[i] * real[i]),
            )
        for i in range(count):
            u[i], v[i] = (
                u[i] * axis_x - v[i] * axis_y + gamma1 * x[i] + gamma2 * y[i],
                u[i] * axis_y + v[i] * axis_x + gamma2 * x[i] - gamma1 * y[i],
            )
        if multipoles.size:
            for i in range(count):
                radial[i] = max(x[i] * x[i] + y[i] * y[i], TINY_ARCSEC**2)
                inverse = 1 / math.sqrt(radial[i])
                cos2[i], sin2[i] = x[i] * inverse, y[i] * inverse
            _raise(radial[:count], -alpha / 2)
            for i in range(count):
                phase = complex(cos2[i], sin2[i])
                third, fourth = multipoles[1] * phase * phase * phase, multipoles[2] * phase * phase * phase * phase
                along = radial[i] * (2 - alpha) * (third.real + fourth.real)
                around = -radial[i] * (3 * third.imag + 4 * fourth.imag)
                u[i] += along * x[i] - around * y[i]
                v[i] += along * y[i] + around * x[i]
        if multipoles.size and multipoles[0]:
            # In the terms of `PowerLaw._dipole`, `real` holds the growth and `imag` holds L.
            scale, excess = b ** (alpha - 1), 1 - alpha
            for i in range(count):
                real[i] = scale * radial[i] * (x[i] * cos2[i] + y[i] * sin2[i])
            if abs(excess) > _NEARLY_ISOTHERMAL:
                for i in range(count):
                    imag[i] = (real[i] - 1) / excess
            else:
                for i in range(count):
                    ln_radius = math.log(max(x[i] * cos2[i] + y[i] * sin2[i], TINY_ARCSEC) / b)
                    imag[i] = ln_radius * (1 + excess * ln_radius / 2 * (1 + excess * ln_radius / 3))
            for i in range(count):
                first = multipoles[0] * complex(cos2[i], sin2[i])
                along, around = (imag[i] + real[i]) * first.real, -imag[i] * first.imag
                u[i] += along * cos2[i] - around * sin2[i]
                v[i] += along * sin2[i] + around * cos2[i]
        for b_s, r_t, subhalo_x, subhalo_y in pseudo_jaffes:
            for i in range(count):
                dx, dy = x[i] + (host_x - subhalo_x), y[i] + (host_y - subhalo_y)
                square = max(dx * dx + dy * dy, TINY_ARCSEC**2)
                radius = math.sqrt(square)
                mean = 2 * b_s * r_t / (radius * (radius + r_t + math.sqrt(square + r_t * r_t)))
                u[i] += mean * dx
                v[i] += mean * dy
        for i in range(count):
            out[i] = complex(x[i] + host_x - u[i], y[i] + host_y - v[i])
    return traced


def _multipole_coefficients(host: PowerLaw) -> np.ndarray:
    """Those of the potential, for m = 1, 3 and 4; empty if the host has none."""
    if not (multipoles := host.multipoles):
        return np.zeros(0, complex)
    power = 2 - host.alpha
    higher = (multipoles.get(m, 0) * host.b**host.alpha * power / (power**2 - m**2) for m in (3, 4))
    return np.array([multipoles.get(1, 0) * host.b * power / (power + 1), *higher], complex)


class RayTracer:
    """Maps flat arrays of image positions to the source plane, for one lens."""

    def __init__(self, lens: Lens) -> None:
        host, axis, shear = lens.host, lens.host.major_axis, lens.shear.value
        perturbers = lens.host_plane.perturbers
        self._smooth = np.array(
            [host.b, host.alpha, host.q, axis.real, axis.imag, host.x, host.y, shear.real, shear.imag]
        )
        self._multipole_coefficients = _multipole_coefficients(host)
        compiled = [(p.b_s, p.r_t, p.x, p.y) for p in perturbers if isinstance(p, PseudoJaffe)]
        self._pseudo_jaffes = np.array(compiled, dtype=float).reshape(-1, 4)
        self._tabulated = [TabulatedHalo(p) for p in perturbers if can_tabulate(p)]
        self._others: list[Subhalo | Neighbour] = [
            p for p in perturbers if not (isinstance(p, PseudoJaffe) or can_tabulate(p))
        ]
        self._others += lens.neighbours or ()
        self._planes = [] if lens.has_one_plane else lens.planes(lambda at: at - self._through_host_plane(at))

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return (
            np.asarray(trace_to_plane(self._planes, positions)) if self._planes else self._through_host_plane(positions)
        )

    def _through_host_plane(self, positions: np.ndarray) -> np.ndarray:
        traced = _trace(positions, self._smooth, self._multipole_coefficients, self._pseudo_jaffes)
        for halo in self._tabulated:
            halo.bend(positions, traced)
        for component in self._others:
            traced -= component.deflection(positions)
        return traced
