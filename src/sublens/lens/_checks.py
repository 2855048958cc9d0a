"""One battery of physical checks, for every subhalo profile: built in, or a user's."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import quad

from sublens.lens.distances import Redshifts
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PROFILES, SphericalHalo, Subhalo

_RADII = np.array([1e-5, 0.15, 4.0])
_LENS = Lens(host=PowerLaw(b=1.0), redshifts=Redshifts(lens=0.3, source=1.5))


def _agree(found: object, expected: object, rtol: float = 1e-6, atol: float = 0.0) -> bool:
    return bool(np.allclose(np.asarray(found), np.asarray(expected), rtol, atol))


def _a_ray_through_the_centre_gives_numbers(halo: Subhalo) -> bool:
    return bool(np.isfinite([at(halo.centre) for at in (halo.deflection, halo.convergence, halo.shear)]).all())


def _the_convergence_is_nowhere_negative(halo: Subhalo) -> bool:
    return bool(np.all(halo.radial_convergence(np.geomspace(1e-6, 1e3, 200)) >= 0))


def _the_enclosed_mass_is_the_integral_of_the_convergence(halo: Subhalo) -> bool:
    def ring(ln_radius: float) -> float:
        return float(2 * np.pi * np.exp(2 * ln_radius) * halo.radial_convergence(np.exp(ln_radius)))

    return _agree(halo.enclosed_mass(_RADII), [quad(ring, -90, np.log(r), epsabs=0, limit=200)[0] for r in _RADII])


def _the_enclosed_mass_tends_to_the_total(halo: Subhalo) -> bool:
    return _agree(halo.enclosed_mass(1e8), halo.total_mass())


def _the_convergence_and_shear_are_the_deflections_derivatives(halo: Subhalo) -> bool:
    points = halo.centre + np.geomspace(0.03, 3, 20) * np.exp(1j * np.arange(20))
    along_x, along_y = ((halo.deflection(points + h) - halo.deflection(points - h)) / 2e-6 for h in (1e-6, 1e-6j))
    found = (along_x - 1j * along_y) / 2, (along_x + 1j * along_y) / 2
    return _agree(found, [halo.convergence(points), halo.shear(points)], 1e-4, 1e-6)


def _the_convergence_is_the_density_along_the_line_of_sight(halo: Subhalo) -> bool:
    if not isinstance(halo, SphericalHalo):
        return True

    def column(t: float, radius: float) -> float:
        return float(2 * halo.density(radius * np.cosh(t)) * radius * np.cosh(t))

    columns = [quad(column, 0, 30, args=(radius,), epsabs=0, limit=200)[0] for radius in _RADII]
    return _agree(halo.radial_convergence(_RADII), columns, atol=1e-9 * columns[0])


def _the_mass_is_proportional_to_the_first_field(halo: Subhalo) -> bool:
    doubled = halo.model_copy(update={halo.strength_field(): 2 * getattr(halo, halo.strength_field())})
    return _agree(doubled.enclosed_mass(_RADII), 2 * halo.enclosed_mass(_RADII))


def _it_reads_back_from_a_stored_result(halo: Subhalo) -> bool:
    lens = _LENS.with_subhalos(halo)
    return Lens.model_validate_json(lens.model_dump_json(exclude_none=True)) == lens


_BATTERY: tuple[Callable[[Subhalo], bool], ...] = (
    _a_ray_through_the_centre_gives_numbers,
    _the_convergence_is_nowhere_negative,
    _the_enclosed_mass_is_the_integral_of_the_convergence,
    _the_enclosed_mass_tends_to_the_total,
    _the_convergence_and_shear_are_the_deflections_derivatives,
    _the_convergence_is_the_density_along_the_line_of_sight,
    _the_mass_is_proportional_to_the_first_field,
    _it_reads_back_from_a_stored_result,
)


def failed_checks(profile: str) -> Iterator[str]:
    """What does not hold, for each of the profile's `examples`."""
    kind = PROFILES[profile]
    if not kind.examples:
        yield "it has no `examples` to check"
    for example in kind.examples:
        for check in _BATTERY:
            claim = check.__name__.strip("_").replace("_", " ")
            try:
                if not check(_LENS.as_perturber(kind.model_validate({"x": 0.3, "y": -0.2} | example))):
                    yield f"with {example}, it is not true that {claim}"
            except Exception as error:
                yield f"with {example}, {type(error).__name__}: {' '.join(str(error).split())}"
                break
