"""Surveys drawn halo by halo, with none of the population's grids of mass, concentration or m̃.

    python tests/simulated_surveys.py FIT...

As a script, it gives the coverage of the posterior over 200 surveys of the lenses whose maps are in those folders.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import constants, ndimage

from sublens.lens._cold_dark_matter import median_concentrations
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.nfw import nfw_halos
from sublens.lens.subhalos import TruncatedNFW
from sublens.studies.population import _halos
from sublens.studies.population._counts import expected_counts, redshifts_of_the_planes
from sublens.studies.population._inference import SYSTEMATIC, PopulationPosterior, half_mode_masses_of
from sublens.studies.population._sample import read_sample
from sublens.studies.population._settings import Population
from sublens.studies.sensitivity._response import DEPTHS

# The fit's own σ in ln m̃.
ERROR = 0.2
_LN_X, _LN_C = np.linspace(-12, 12, 241), np.linspace(-1.5, 7, 35)
_LN_MASS_OF_A_UNIT_HALO = np.log(
    [TruncatedNFW(kappa_s=1, r_s=1, r_t=c, x=0, y=0).enclosed_mass(np.exp(_LN_X)) for c in np.exp(_LN_C)]
)


class Sightline:
    """One lens's subhalos, and the halos of each of its planes."""

    def __init__(self, known, settings):
        self.known, self.settings, response = known, settings, known.response
        # `detectable` checks that no halo near the lightest shows.
        self.masses = masses = np.geomspace(np.nanmin(known.limits), settings.heaviest, 801)[1::2]
        cosmology, width = response.cosmology, np.log(masses[1] / masses[0])
        power, density = settings.slope + 2, response.distances.critical_density_msun_arcsec2 / 2
        per_arcsec2 = density * power / (4e9**power - 4e6**power) * masses ** (power - 1) * width
        self.planes = [(None, response.redshifts.lens, per_arcsec2)]
        reach = cosmology.comoving_distance_kpc(response.redshifts.source)
        for plane, redshift in enumerate(redshifts_of_the_planes(response.redshifts.source, cosmology)):
            # Each plane has a thirteenth of the depth, and its own places stand for all.
            volume = reach / 13 * (DEPTHS[plane] * reach * constants.arcsec) ** 2 / np.mean(response.planes == plane)
            self.planes.append(
                (plane, redshift, volume * width * _halos.field_halos(masses, redshift, cosmology, settings))
            )
        self.medians = [median_concentrations(masses, z, cosmology, settings.sigma8) for _, z, _ in self.planes]

    def _matched(self, masses, concentrations, places, plane, redshift):
        response = self.known.response
        distances = Distances.between(Redshifts(lens=redshift, source=response.redshifts.source), response.cosmology)
        halos = nfw_halos(masses[:, None], concentrations[:, None], redshift, response.cosmology, distances)
        scaled = np.broadcast_arrays(np.log(concentrations[:, None]), np.log(response.basis.radii / halos.r_s))
        steps = [(each - nodes[0]) / (nodes[1] - nodes[0]) for each, nodes in zip(scaled, (_LN_C, _LN_X), strict=True)]
        unit = np.exp(ndimage.map_coordinates(_LN_MASS_OF_A_UNIT_HALO, steps, order=1, mode="nearest"))
        within = halos.kappa_s * halos.r_s**2 * unit
        match = response.matched(response.basis.amplitudes(within)[:, None], places, in_other_planes=plane is not None)
        return match.signal.ravel(), match.effective_mass.ravel()

    def detectable(self, fraction, half_mode_mass, copies, random):
        """In so many such lenses: which one each halo above the limit lies in, its plane, its signal and its m̃."""
        response, needed, found = self.known.response, self.known.needed, [np.zeros((4, 0))]
        for (plane, redshift, numbers), medians in zip(self.planes, self.medians, strict=True):
            is_own, warmth = plane is None, half_mode_mass / self.masses
            areas = response.spacing**2 * (fraction if is_own else response.volumes * (response.planes == plane))
            areas = areas * np.isfinite(needed)
            surviving = (1 + (4.2 * warmth) ** 2.5) ** -0.2 if is_own else 1 / (1 + (2.3 * warmth) ** 0.8)
            which = np.repeat(np.arange(numbers.size), random.poisson(copies * areas.sum() * numbers * surviving))
            if not which.size:
                continue
            places = random.choice(areas.size, which.size, p=areas / areas.sum())
            medians = medians * (1 + 60 * warmth) ** -0.17 * (self.settings.concentration_boost if is_own else 1)
            concentrations = medians[which] * 10 ** random.normal(0, self.settings.concentration_scatter, which.size)
            signals, effective = np.hstack(
                [
                    self._matched(self.masses[which[part]], concentrations[part], places[part], plane, redshift)
                    for part in np.array_split(np.arange(which.size), 1 + which.size // 1000)
                ]
            )
            observed = np.sqrt(signals) + random.normal(size=which.size)
            shows = (observed > np.sqrt(needed[places])) & (signals > 0.1 * needed[places])
            assert (self.masses[which[shows]] > 1.5 * self.masses[0]).all()
            lenses, planes = random.integers(copies, size=which.size), np.full(which.size, -1 if is_own else plane)
            found.append(np.array([lenses, planes, observed, effective])[:, shows])
        return np.hstack(found)

    def reported(self, fraction, half_mode_mass, copies, random):
        """Each lens's detections. As a fit does, it reports the one with the strongest signal."""
        lenses, _, signals, masses = self.detectable(fraction, half_mode_mass, copies, random)
        masses, reach = masses * np.exp(random.normal(0, np.hypot(ERROR, SYSTEMATIC), masses.size)), 1.96 * ERROR
        strongest = {lenses[k]: masses[k] for k in np.argsort(signals)}
        found = [[{"median": m, "low": m * np.exp(-reach), "high": m * np.exp(reach)}] for m in strongest.values()]
        return found + [[]] * (copies - len(found))


def coverage(maps, copies, surveys, seed):
    """For each parameter, the shares of surveys whose 68 % and 95 % intervals hold a truth drawn from the prior."""
    settings, random, held, bits = Population(), np.random.default_rng(seed), [], []
    counts = [expected_counts(known, settings, half_mode_masses_of(settings.priors)) for known in maps]
    sightlines, names = [Sightline(known, settings) for known in maps], ("mass_fraction", "half_mode_mass")
    for _ in range(surveys):
        truths = [np.exp(random.uniform(*np.log(getattr(settings.priors, name)))) for name in names]
        lenses = [
            (own, detections)
            for own, sightline in zip(counts, sightlines, strict=True)
            for detections in sightline.reported(*truths, copies, random)
        ]
        posterior = PopulationPosterior.of(lenses, settings.priors)
        each = list(zip(truths, (posterior.mass_fraction, posterior.half_mode_mass), strict=True))
        held.append([[own["low_68"] < truth < own["high_68"], own["low"] < truth < own["high"]] for truth, own in each])
        bits.append([own["bits"] for _, own in each])
    rows = np.column_stack([np.mean(held, axis=0), np.mean(bits, axis=0)])
    return {
        name: dict(zip(("68", "95", "bits"), row.tolist(), strict=True)) for name, row in zip(names, rows, strict=True)
    }


if __name__ == "__main__":
    print(coverage([lens.map for lens in read_sample([*map(Path, sys.argv[1:])]).lenses], 1, 200, seed=2))
