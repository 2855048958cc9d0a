"""The alternative to a galaxy on an arc: a strong dark halo, which brightens the arc beside it."""

from dataclasses import dataclass, replace
from functools import cached_property

from sublens._util.parallel import SERIAL
from sublens.fitting.first_model._perturbed_hosts import perturbed_hosts
from sublens.fitting.host._search import descend
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.perturbers._readings import planes_to_start_from, with_free_planes
from sublens.lens.distances import Redshifts
from sublens.lens.model import Lens
from sublens.lens.parameters import with_parameters

# An image depends only on where a plane lies between the observer, the host and the source, so any redshifts will do.
_ANY_REDSHIFTS = Redshifts(lens=0.5, source=2.0)


@dataclass(frozen=True, eq=False)
class DarkHalo:
    without: RoughFit
    """The fit with no galaxies."""

    @cached_property
    def _pseudo_jaffes(self) -> list[Mode]:
        image, plan = self.without.image, self.without.plan.for_subhalos((None,))
        assert image.first_model
        lenses = perturbed_hosts(image.first_model, plan.seed, SERIAL)
        return ranked([descend(image, self.without.evidence, each, None, plan) for each in lenses])

    def best_lens_for(self, fit: RoughFit) -> Lens:
        """Returns the lens of `fit`, or one with a halo in place of its galaxies' masses if that fits better.

        The halo has any extent, and lies in any plane. The two are compared with the galaxies' light allowed. A halo
        that wins away from all that light is fitted again without it, since it only made up for the halo's profile.
        """
        plan, b = self.without.plan.for_subhalos((None,)), fit.image.radius
        redshifts, (least, most) = plan.redshifts or _ANY_REDSHIFTS, tuning.DARK_HALO_EXTENTS
        bounds = with_free_planes({**plan.bounds, "r_t": (least * b, most * b)}, redshifts, [0], 1)
        starts = [
            with_parameters(replace(plan, redshifts=redshifts).with_distances(mode.lens), {"r_t": b / 2, "redshift": z})
            for mode in self._pseudo_jaffes[:1]
            for z in planes_to_start_from(redshifts)
        ]
        dark = (refine(fit.evidence, each, fit.mode.regularization, bounds, tolerance=1.0) for each in starts)
        best = ranked([fit.mode, *dark])[0]
        if best is fit.mode or fit.image.parts.has_a_galaxy_at(best.lens.subhalos[0].centre):
            return best.lens
        return refine(self.without.evidence, best.lens, self.without.mode.regularization, bounds, tolerance=1.0).lens
