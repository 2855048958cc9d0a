"""From maps to the mass function: the counts, the posterior, and a simulator's catalogue."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from colossus.cosmology import cosmology as colossus
from scipy import integrate, stats
from simulated_surveys import Sightline, coverage
from small_maps import RING, ring_map

from sublens import estimator
from sublens.errors import InputError
from sublens.lens.subhalos import PseudoJaffe, TruncatedNFW
from sublens.studies.population import _halos
from sublens.studies.population._catalogue import read_catalogue
from sublens.studies.population._counts import Counts, expected_counts, halos_in_a_plane, redshifts_of_the_planes
from sublens.studies.population._detections import BINS, MIDDLES, bin_of
from sublens.studies.population._inference import (
    PopulationPosterior,
    chance_of_one_as_heavy,
    ln_likelihood,
    samples_to_tell_apart,
)
from sublens.studies.population._settings import Population, PopulationPriors

# They share one map, which a process makes once.
pytestmark = pytest.mark.xdist_group("small_maps")
SETTINGS = Population()
DENSITY = RING.cosmology.critical_density_msun_kpc3(RING.redshifts.lens)
KPC, SURFACE = RING.distances.kpc_per_arcsec, RING.distances.critical_density_msun_kpc2


@cache
def counts():
    return expected_counts(ring_map(), SETTINGS, np.array([0, 1e9]))


def detection(mass, factor=1.3):
    return {"median": mass, "low": mass / factor, "high": mass * factor}


def in_bins(numbers):
    """One row of counts, from their masses."""
    return np.bincount(bin_of(np.array([*numbers])), [*numbers.values()], BINS)[None]


@pytest.mark.parametrize("slope", [-1.9, -2.0, -2.4])
def test_the_subhalos_hold_the_mass_fraction(slope):
    mass, _ = integrate.quad(
        lambda ln_m: np.exp(ln_m) * _halos.subhalos(np.exp(ln_m), Population(slope=slope)), *np.log([4e6, 4e9])
    )
    assert mass == pytest.approx(1)


@pytest.mark.slow
def test_the_line_of_sight_has_pyhalos_halos():
    """Theirs are drawn in a cone, slice by slice in redshift."""
    from pyHalo.Cosmology.cosmology import Cosmology
    from pyHalo.Cosmology.geometry import Geometry
    from pyHalo.Rendering.MassFunctions.density_peaks import ShethTormen

    universe = {"H0": 100 * RING.cosmology.h, "Om0": RING.cosmology.omega_m, "Ob0": 0.049, "sigma8": 0.81, "ns": 0.9665}
    cone = Geometry(Cosmology(cosmo_kwargs=universe), 0.4, 1.7, 120, "CONE")
    model = {"log_mlow": 8, "log_mhigh": 10, "m_pivot": 1e8, "delta_power_law_index": 0, "LOS_normalization": 1}
    np.random.seed(3)  # noqa: NPY002, since pyHalo draws from that generator
    slices = (
        ShethTormen.from_redshift(z, 0.02, cone, model | {"draw_poisson": True}) for z in np.arange(0.01, 1.7, 0.02)
    )
    theirs, (masses, _) = np.concatenate([each.draw() for each in slices]), _halos.mass_cells(SETTINGS)
    ours = sum(
        np.pi * 60**2 * halos_in_a_plane(ring_map().response, SETTINGS, plane, redshift)
        for plane, redshift in enumerate(redshifts_of_the_planes(1.7, RING.cosmology))
    )
    for low, high in ((1e8, 1e9), (1e9, 1e10)):
        found = np.sum((theirs > low) & (theirs < high))
        assert found == pytest.approx(ours[(masses > low) & (masses < high)].sum(), rel=0.05)


def test_a_notebooks_own_cosmology_outlasts_ours():
    theirs = colossus.setCosmology("WMAP9", persistence="")
    _halos.field_halos(np.array([1e9]), 0.5, RING.cosmology, SETTINGS)
    assert colossus.getCurrent() is theirs


def test_concentrations_keep_their_median_and_scatter():
    shares, nodes = _halos.concentration_shares(np.array([13.0]), 0.16)[0], np.log10(_halos.CONCENTRATIONS)
    assert (shares.sum(), shares @ nodes) == pytest.approx((1, np.log10(13)), abs=1e-3)
    assert np.sqrt(shares @ (nodes - np.log10(13)) ** 2) == pytest.approx(0.16, rel=0.01)


@pytest.mark.parametrize(("row", "half_mode_mass"), [(0, 0), (1, 1e9)])
def test_the_counts_are_those_of_halos_drawn_one_by_one(row, half_mode_mass):
    copies = 12_000
    _, planes, _, masses = Sightline(ring_map(), SETTINGS).detectable(
        0.005, half_mode_mass, copies, np.random.default_rng(row)
    )
    for drawn, own in ((planes < 0, 0.005 * counts().subhalos[row]), (planes >= 0, counts().line_of_sight[row])):
        expected = copies * own.sum()
        assert expected > 200 and abs(drawn.sum() - expected) < 3.5 * expected**0.5
        assert np.log10(masses[drawn]).mean() == pytest.approx(np.average(np.log10(MIDDLES), weights=own), abs=0.07)


def test_with_no_detection_the_posterior_is_an_exponential():
    priors = PopulationPriors(mass_fraction=(1e-4, 0.3))
    found = PopulationPosterior.of([(Counts(in_bins({1e9: 50.0}), in_bins({1e9: 0.3})), [])] * 2, priors).mass_fraction
    below = [integrate.quad(lambda f: np.exp(-100 * f) / f, 1e-4, end)[0] for end in (found["high"], 0.3)]
    assert below[0] / below[1] == pytest.approx(0.975, abs=0.002)
    assert (found["low_is_the_priors"], found["high_is_the_priors"], found["is_the_priors"]) == (True, False, False)


def test_with_many_detections_the_posterior_is_a_gamma_distribution():
    each = Counts(in_bins({1e9: 1.0}), np.zeros((1, BINS)))
    found = PopulationPosterior.of(
        [(each, [detection(1e9)])] * 8 + [(each, [])] * 392, PopulationPriors()
    ).mass_fraction
    ends = stats.gamma(8, scale=1 / 396).ppf([0.025, 0.5, 0.975])
    assert [found["low"], found["median"], found["high"]] == pytest.approx(ends, rel=0.01)


def test_lenses_that_could_show_nothing_leave_the_prior():
    blind = Counts(in_bins({1e9: 0.01}), np.zeros((1, BINS)))
    assert PopulationPosterior.of([(blind, [])], PopulationPriors()).mass_fraction["is_the_priors"]


def test_a_detections_uncertainty_is_carried():
    """Subhalos show only at 1e9, and the line of sight only at 1e10."""
    own = Counts(in_bins({1e9: 1.0}), in_bins({1e10: 0.01}))
    sharp, loose = (
        np.diff(ln_likelihood(own, [detection(1e10, factor)], np.array([1e-3, 0.1]))).item() for factor in (1.3, 100)
    )
    assert sharp == pytest.approx(0, abs=1e-6) and loose > 1.5


def test_the_chance_of_one_as_heavy():
    expected = in_bins({1e8: 5.0, 1e10: 0.2})[0]
    assert chance_of_one_as_heavy(expected, detection(1e9)) == pytest.approx(stats.poisson(0.2).sf(0))


def test_a_forecast_needs_the_shape_unless_the_fraction_is_known():
    cold = in_bins({1e8: 0.3, 1e10: 0.1})[0]
    fewer = Counts(cold / 0.02, np.zeros(BINS))
    assert samples_to_tell_apart(cold, fewer, 0.01) == pytest.approx(np.log(20) / (0.4 * np.log(2) - 0.2), rel=1e-3)
    assert samples_to_tell_apart(cold, fewer, None) > 1e6


@pytest.mark.slow
def test_over_200_surveys_the_intervals_hold_the_truth_as_often_as_they_should():
    found = coverage([ring_map()], copies=20, surveys=200, seed=1)
    for shares in found.values():
        assert shares["bits"] > 0.25  # The prior alone would hold the truth too.
        for level in (0.68, 0.95):
            assert shares[f"{100 * level:.0f}"] == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / 200))


def catalogue_of(tmp_path, area=1000.0, **columns):
    pd.DataFrame(columns).to_csv(tmp_path / "subhalos.csv", index=False)
    return read_catalogue(tmp_path / "subhalos.csv", area, DENSITY).subhalos(RING.cosmology, SETTINGS.heaviest)


def one_nfw_halo():
    """The halo, and the columns of each way to give it. They are worked out here, from its density."""
    r_s, r_t, density, radii = 1.2, 14.0, 9e7, np.geomspace(0.01, 900, 60)
    halo = TruncatedNFW(kappa_s=density * r_s / SURFACE, r_s=r_s / KPC, r_t=r_t / KPC, x=0, y=0)

    def within(radius, truncation=np.inf):
        def shell(r):
            return 4 * np.pi * r * r_s * density / (1 + r / r_s) ** 2 / (1 + (r / truncation) ** 2)

        return integrate.quad(shell, 0, radius, points=[min(radius, r_s) / 2])[0]

    fine = np.geomspace(1, 100, 3000)
    untruncated = 4 * np.pi * density * r_s**3 * (np.log1p(fine / r_s) - fine / (r_s + fine))
    speeds, r200 = (
        np.sqrt(4.30092e-6 * untruncated / fine),
        fine[np.argmax(untruncated < 800 / 3 * np.pi * DENSITY * fine**3)],
    )
    projected = halo.enclosed_mass(radii / KPC) * SURFACE * KPC**2
    return halo, {
        "velocity": {"v_max_km_s": [speeds.max()], "r_max_kpc": fine[speeds.argmax()], "r_t_kpc": r_t},
        "m200": {"m200_msun": [within(r200)], "concentration": r200 / r_s, "r_t_kpc": r_t},
        "projected": {"id": 7, "radius_kpc": radii[::-1], "projected_mass_msun": projected[::-1]},
        "spherical": {"id": 7, "radius_kpc": radii, "spherical_mass_msun": [within(r, r_t) for r in radii]},
    }


@pytest.mark.parametrize("layout", ["velocity", "m200", "projected", "spherical"])
def test_each_layout_of_a_catalogue_gives_the_estimators_mass(tmp_path, layout):
    (halo, layouts), response = one_nfw_halo(), ring_map().response
    catalogue = catalogue_of(tmp_path, **layouts[layout])
    (place,), found = catalogue.places_on_the_critical_curve(response), catalogue.on_the_critical_curve(response)
    lens = response.host.with_subhalos(halo.model_copy(update={"x": place.real, "y": place.imag}))
    direct = estimator.measure(lens, RING.distances)
    assert abs(min(response.host.eigenvalues(np.array([place])), key=abs)) < 0.01
    assert (found["effective_mass"].item(), found["total_mass"].item()) == pytest.approx(
        (direct.effective_mass, direct.total_mass), rel=0.02
    )


def test_a_catalogues_subhalos_show_wherever_they_pass_the_maps_limit(tmp_path):
    known, halo = ring_map(), PseudoJaffe(b_s=0.02, x=0, y=0).truncated_by(ring_map().response.host.host)
    size = {"mass_msun": halo.total_mass() * SURFACE * KPC**2, "r_t_kpc": np.full(3000, halo.r_t * KPC)}
    radii = np.geomspace(1e-3, 1e3, 50)
    table = {"id": 1, "radius_kpc": radii, "projected_mass_msun": halo.enclosed_mass(radii / KPC) * SURFACE * KPC**2}
    one = catalogue_of(tmp_path, **table).detections(known).sum()
    signals = [np.interp(0.02, known.response.strengths, row) for row in known.response.signals]
    area = np.sum(signals > known.needed) * (known.response.spacing * KPC) ** 2
    assert one == pytest.approx(area / 1000, rel=0.1)
    # So many take only some of the places each. A cuspy halo with γ = 2 is a pseudo-Jaffe.
    assert catalogue_of(tmp_path, 2000.0, **size).detections(known).sum() == pytest.approx(1500 * one, rel=0.02)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"mass": [1e9], "radius": [3]}, "needs the columns v_max_km_s and r_max_kpc;.* It has mass, radius"),
        ({"v_max_km_s": [20, -1], "r_max_kpc": 2}, "line 3: v_max_km_s must be above 0"),
        ({"v_max_km_s": [20], "r_max_kpc": 2, "concentration": 9}, "concentration looks physical"),
        ({"m200_msun": [9.2, 8.1], "concentration": 9}, "m200_msun reaches only 9.2; give it in solar masses"),
        ({"mass_msun": [1e9], "r_t_kpc": 2, "gamma": 3}, "gamma must be"),
        ({"id": [1, 1, 2], "radius_kpc": [1, 2, 1], "projected_mass_msun": 1e8}, "id 2 needs two rows"),
        ({"id": 1, "radius_kpc": [1, 2], "projected_mass_msun": [2e8, 1e8]}, "line 3: .* never fall outward"),
    ],
)
def test_a_bad_catalogue_gets_its_cause(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        catalogue_of(tmp_path, **columns)
