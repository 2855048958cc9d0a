"""Fast ray tracing: the tracer and the formulas of `Lens.trace`, with each plane's deflectors in one compiled loop."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.inversion._round_halos import TabulatedHalo, can_tabulate
from sublens.inversion._vector_math import hypergeometric, inlined
from sublens.lens import _deflections as formulas
from sublens.lens._deflectors import Deflector, Ellipsoid, IsothermalSphere, Multipoles, UniformShear
from sublens.lens._planes import Plane
from sublens.lens._source_planes import SourceTracer
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.subhalos import PseudoJaffe, Subhalo

Tracer = Callable[[np.ndarray], np.ndarray]
"""From positions on the sky to where their rays land, both flat arrays of x + iy in arcsec."""

for _, _formula in inspect.getmembers(formulas, inspect.isfunction):
    # `_vector_math` has compiled forms of its own for these.
    if _formula not in (formulas.log, formulas.exp, formulas.bent):
        inlined(_formula)

# Short loops over a batch, with real and imaginary parts kept apart, are what the compiler can vectorise.
_BATCH = 256
# A subhalo's deflection turns about at its centre, so the evidence would jump as that crossed a ray. It is softened
# within this many spacings of the rays, which leaves a few per cent of the jump. So is a neighbour's, and a source's:
# an isothermal host leaves the rays as far apart along a radius in the source's plane as they are on the sky.
_CORE = 0.75
# What the array `work` holds for each ray of a batch.
_SEEN, _TRACED, _CIRCULAR, _ARGUMENT, _SERIES, _LN_RADIUS = range(6)

# A deflector's row in the kernel's table: its kind, its centre and five parameters. A user's subclass may deflect in
# its own way, so it has no row.
_ELLIPSOID, _MULTIPOLES, _SHEAR, _ISOTHERMAL, _PSEUDO_JAFFE = range(5)
_ROW_LENGTH = 7
_ROWS: dict[type, Callable[[Any], tuple[complex, ...]]] = {
    Ellipsoid: lambda each: (_ELLIPSOID, each.centre, each.b, each.alpha, each.q, each.major_axis, 0),
    IsothermalSphere: lambda each: (_ISOTHERMAL, each.centre, each.b, 0, 0, 0, 0),
    Multipoles: lambda each: (_MULTIPOLES, each.centre, each.b, each.alpha, *each.of_the_potential),
    UniformShear: lambda each: (_SHEAR, each.centre, each.value, 0, 0, 0, 0),
    # The last parameter says that its centre is softened, which the host's is not.
    Neighbour: lambda each: (*_ROWS[type(profile := each.profile)](profile)[:-1], 1),
    PseudoJaffe: lambda each: (_PSEUDO_JAFFE, each.centre, each.b_s, each.r_t, 0, 0, 0),
}


@inlined
def _get(work: np.ndarray, row: int, i: int) -> complex:
    return complex(work[row, 0, i], work[row, 1, i])


@inlined
def _put(work: np.ndarray, row: int, i: int, value: complex) -> None:
    work[row, 0, i], work[row, 1, i] = value.real, value.imag


@inlined
def _pseudo_jaffe_deflection(offset: complex, b_s: float, r_t: float, core: float) -> complex:
    square = formulas.squared(offset)
    radius = np.sqrt(square)
    return offset * (formulas.pseudo_jaffe_angle(radius, b_s, r_t) * formulas.softening(square, core) / radius)


@inlined
def _isothermal_deflection(offset: complex, b: float, core: float) -> complex:
    return formulas.isothermal_deflection(offset, b * formulas.softening(formulas.squared(offset), core))


@inlined
def _bend(work: np.ndarray, count: int, centre: complex, deflection: Any, parameters: tuple[Any, ...]) -> None:
    for i in range(count):
        angle = deflection(_get(work, _SEEN, i) - centre, *parameters)
        _put(work, _TRACED, i, _get(work, _TRACED, i) - angle)


@inlined
def _bend_by_ellipsoid(
    work: np.ndarray, count: int, centre: complex, b: float, alpha: float, q: float, major_axis: complex, core: float
) -> None:
    """Its series has a loop of its own, which vectorises only if the loop over the rays lies inside it."""
    for i in range(count):
        circular = formulas.circularised(_get(work, _SEEN, i) - centre, q, major_axis)
        _put(work, _CIRCULAR, i, circular)
        _put(work, _ARGUMENT, i, formulas.series_argument(circular, q))
    for i in range(count):
        work[_LN_RADIUS, 0, i] = formulas.ln_radius(_get(work, _CIRCULAR, i), b)
    hypergeometric(alpha / 2, 2 - alpha / 2, formulas.flattening(q), work[_ARGUMENT], work[_SERIES], count)
    if core > 0:
        for i in range(count):
            softening = formulas.softening(formulas.squared(_get(work, _CIRCULAR, i)), core)
            _put(work, _SERIES, i, _get(work, _SERIES, i) * softening)
    for i in range(count):
        circular, series = _get(work, _CIRCULAR, i), _get(work, _SERIES, i)
        angle = formulas.ellipsoid_deflection(circular, work[_LN_RADIUS, 0, i], series, alpha, q, major_axis)
        _put(work, _TRACED, i, _get(work, _TRACED, i) - angle)


@inlined
def _bend_by_multipoles(
    work: np.ndarray, count: int, centre: complex, b: float, alpha: float, coefficients: tuple[complex, ...]
) -> None:
    for i in range(count):
        work[_LN_RADIUS, 0, i] = formulas.ln_radius(_get(work, _SEEN, i) - centre, b)
    for i in range(count):
        angle = formulas.multipoles_deflection(
            _get(work, _SEEN, i) - centre, work[_LN_RADIUS, 0, i], b, alpha, *coefficients
        )
        _put(work, _TRACED, i, _get(work, _TRACED, i) - angle)


@kernel
def _trace(positions: np.ndarray, table: np.ndarray, core: float) -> np.ndarray:
    """The positions, less the deflections of all the table's rows, which lie end to end."""
    traced, work = np.empty_like(positions), np.empty((6, 2, _BATCH))
    for begin in range(0, positions.size, _BATCH):
        count = min(_BATCH, positions.size - begin)
        # An unsigned index spares the test for one that counts from the end.
        for i in range(count):
            _put(work, _SEEN, i, positions[np.uint64(begin + i)])
            _put(work, _TRACED, i, positions[np.uint64(begin + i)])
        for row in range(0, table.size, _ROW_LENGTH):
            kind, centre, p = table[row].real, table[row + 1], table[row + 2 :]
            if kind == _ELLIPSOID:
                _bend_by_ellipsoid(work, count, centre, p[0].real, p[1].real, p[2].real, p[3], p[4].real * core)
            elif kind == _MULTIPOLES:
                _bend_by_multipoles(work, count, centre, p[0].real, p[1].real, (p[2], p[3], p[4]))
            elif kind == _SHEAR:
                _bend(work, count, centre, formulas.shear_deflection, (p[0],))
            elif kind == _ISOTHERMAL:
                _bend(work, count, centre, _isothermal_deflection, (p[0].real, core))
            else:
                _bend(work, count, centre, _pseudo_jaffe_deflection, (p[0].real, p[1].real, core))
        for i in range(count):
            traced[np.uint64(begin + i)] = _get(work, _TRACED, i)
    return traced


class _CompiledPlane(Plane):
    """Its positions are flat arrays."""

    def __init__(self, depth: float, deflectors: Sequence[Deflector], core: float) -> None:
        self.depth, self.deflectors, self._core = depth, deflectors, core
        rows: list[complex] = []
        self._tabulated, self._others = [], []
        for each in deflectors:
            if row_of := _ROWS.get(type(each)):
                rows += row_of(each)
            elif can_tabulate(each):
                self._tabulated.append(TabulatedHalo(each, core))
            else:
                self._others.append(each)
        self._table = np.fromiter(rows, complex, len(rows))

    def trace(self, position: np.ndarray) -> np.ndarray:
        traced = _trace(position, self._table, self._core)
        for halo in self._tabulated:
            halo.bend(position, traced)
        for each in self._others:
            softening = formulas.softening(formulas.squared(position - each.centre), self._core)
            traced -= each.deflection(position) * (softening if isinstance(each, Subhalo | Neighbour) else 1)
        return traced

    def deflection(self, position: np.ndarray) -> np.ndarray:
        return position - self.trace(position)


class RayTracer(SourceTracer):
    """Maps flat arrays of image positions to the plane of one `source` of a lens, counted from 0.

    If the rays stand for squares of side `spacing`, in arcsec, the centre of each subhalo, neighbour and nearer source
    is smoothed on that scale.
    """

    def __init__(self, lens: Lens, spacing: float = 0.0, source: int = 0) -> None:
        self._core = _CORE * spacing
        self._remembered: tuple[np.ndarray, np.ndarray] | None = None
        super().__init__(lens.deflectors, lens.depth_of, lens.further_sources, source)

    def new_plane(self, depth: float, deflectors: Sequence[Deflector]) -> Plane:
        return _CompiledPlane(depth, deflectors, self._core)

    __call__ = SourceTracer.trace

    def _in_the_first_source(self, positions: np.ndarray, landed: np.ndarray) -> np.ndarray:
        """Where the rays that it took to `landed` met the first source's plane. Many lenses ask about the same rays."""
        if not self.source:
            return landed
        remembered = self._remembered
        if remembered is None or remembered[0] is not landed:
            remembered = self._remembered = landed, self.trace(positions, 1.0)
        return remembered[1]

    def trace_after(self, other: "RayTracer", positions: np.ndarray, landed: np.ndarray) -> np.ndarray:
        """Traces positions that `other` has taken to `landed`. If the two share their host, it is not traced again."""
        ours, theirs = self.planes[0].deflectors, other.planes[0].deflectors
        if len(self.planes) + len(other.planes) > 2 or ours[0] != theirs[0]:
            return self(positions)
        added, removed = [each for each in ours if each not in theirs], [each for each in theirs if each not in ours]
        moved = self.new_plane(0, added).trace(positions)
        moved -= self.new_plane(0, removed).trace(positions) if removed else positions
        moved += other._in_the_first_source(positions, landed)
        return self.onward(positions, [positions - moved]) if self.source else moved
