"""The default priors of a lens's neighbours and further sources."""

from sublens.fitting.config._bounds import Bound, Gaussian
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.prepare._parts import Ring
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import neighbour_parameter, source_parameter

# In Einstein radii of the host: the least σ of a neighbour's own, the least that it may be, and the most that a source
# may have.
_LEAST_MASS_SCATTER, _LEAST_MASS, _SOURCE_MASS = 0.03, 1e-4, 0.25
# A neighbour's mass may lie off its light by this σ, in pixels. That matters only within so many of its Einstein radii
# of the arcs, and further off its place and its shape are held.
_CENTRE_SCATTER, _ELLIPTICITY_SCATTER, _NEAR_THE_ARCS = 0.4, 0.1, 3.0
# A source's mass may lie off the middle of its clumpy light by this σ, in Einstein radii of the host: under 1 kpc.
_SOURCE_OFFSET = 0.08
# Sources are mostly discs, which are seen flatter than the host's satellites. This σ gives a typical q of 0.7.
_SOURCE_ELLIPTICITY = 0.15


def neighbours_priors(settings: LensFile, image: PreparedImage, found: list[Neighbour]) -> dict[str, Bound]:
    """A neighbour that was found has the mass that its light predicts, to within its own size, and may have none."""
    bounds: dict[str, Bound] = {}
    least = _LEAST_MASS * image.radius
    for index, entry in enumerate(settings.neighbours):
        if entry.b is None and entry.velocity_dispersion is None:
            bounds[neighbour_parameter("b", index)] = (least, 2 * image.radius)
    for index, mass in enumerate(found, start=len(settings.neighbour_masses)):
        sigma = max(mass.b, _LEAST_MASS_SCATTER * image.radius)
        ends = least, min(mass.b + 6 * sigma, image.radius)
        bounds[neighbour_parameter("b", index)] = Gaussian(mean=mass.b, sigma=sigma, range=ends)
        if abs(image.dataset.arcs.positions - mass.centre).min() < _NEAR_THE_ARCS * mass.b:
            for axis, value in (("x", mass.x), ("y", mass.y)):
                scatter = _CENTRE_SCATTER * image.data.pixel_scale
                bounds[neighbour_parameter(axis, index)] = Gaussian(mean=value, sigma=scatter)
            if not {neighbour_parameter(field, index) for field in ("q", "theta")} & set(settings.priors):
                shape = Gaussian(mean=0, sigma=_ELLIPTICITY_SCATTER)
                bounds |= {neighbour_parameter(field, index): shape for field in ("e1", "e2")}
    return bounds


def sources_priors(settings: LensFile, rings: list[Ring], radius: float) -> dict[str, Bound]:
    """A ring whose redshift is not stated may lie at any distance behind the first source."""
    bounds: dict[str, Bound] = {}
    for index, ring in enumerate(rings):
        prior = settings.any_distance if ring.stated is None else settings.distance_priors[ring.stated]
        bounds[source_parameter("distance_ratio", index)] = prior
        bounds[source_parameter("b", index)] = (0.0, _SOURCE_MASS * radius)
        offset = Gaussian(mean=0, sigma=_SOURCE_OFFSET * radius)
        bounds |= {source_parameter(field, index): offset for field in ("dx", "dy")}
        shape = Gaussian(mean=0, sigma=_SOURCE_ELLIPTICITY)
        bounds |= {source_parameter(field, index): shape for field in ("e1", "e2")}
    return bounds
