"""Several bands of one lens: their frames, their derivatives and their lens file."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import yaml
from astropy.io import fits
from astropy.wcs import WCS

from sublens._util.validation import validate
from sublens.data.alignment import Alignment
from sublens.data.imaging._sky import Sky, north_up, read_sky, sky_about
from sublens.data.imaging.dataset import Imaging
from sublens.data.visibilities._settings import DataFiles
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.prepare._bands import Orientation, alignment_from_wcs, joined
from sublens.fitting.prepare._images import read_bands
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.inversion._joint_expansion import Solved
from sublens.inversion.evidence import Band, Evidence, smooth_source
from sublens.inversion.settings import Source
from sublens.lens.parameters import with_parameters

GRID = Source(cells_per_side=12, rays_per_side=2)
TRANSPOSED = Alignment(along_x=1j, along_y=1)


def transposed(data):
    return replace(data, image=data.image.T, mask=data.mask.T, psf=data.psf.T, noise=data.noise.T)


def test_a_mirrored_frame_has_the_same_evidence_once_it_is_aligned(small_mock):
    data = small_mock.observe()
    own, aligned, unaligned = (
        Evidence(Band(smooth_source(Imaging(each), GRID, alignment))).invert(small_mock.model, 3.0).minus_2_ln_evidence
        for each, alignment in ((data, None), (transposed(data), TRANSPOSED), (transposed(data), None))
    )
    assert aligned == pytest.approx(own, abs=0.01) and unaligned > own + 1000


def test_a_wcs_turns_and_mirrors_a_frame():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [30, 60 + 1 / 3600], [11, 21]
    wcs.wcs.cd = 0.1 / 3600 * np.array([[0.6, -0.8], [0.8, 0.6]])
    alignment = Sky(wcs, 10 + 20j, 0.1).alignment_in(sky_about((30, 60), (51, 51), 0.04))
    assert tuple(vars(alignment).values()) == pytest.approx((1j, -0.6 + 0.8j, 0.8 + 0.6j), abs=1e-4)
    assert alignment.from_lens(alignment.to_lens(np.array(0.3 - 2j))) == pytest.approx(0.3 - 2j)


def test_bands_are_aligned_by_what_their_files_state(tmp_path):
    steps = 0.05 * np.array([[0.6, -0.8], [0.8, 0.6]])
    corner = np.array([0.3, -0.1]) - steps @ [10, 10]
    for name, matrix, (ra, dec) in (("up", np.diag([-0.05, 0.05]), (0.5, -0.5)), ("turned", steps, corner)):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file.update(image_data=np.zeros((21, 21)), transform_pix2angle=matrix, ra_at_xy_0=ra, dec_at_xy_0=dec)
    fits.writeto(tmp_path / "wcs.fits", np.zeros((21, 21)), sky_about((150, 60), (21, 21), 0.05).wcs.to_header())
    fits.writeto(tmp_path / "bare.fits", np.zeros((21, 21)))

    def aligned(*bands):
        files = [DataFiles(**band) for band in bands]
        return tuple(
            vars(alignment_from_wcs(*(Orientation(each, read_sky(each, tmp_path)) for each in files))).values()
        )

    turned, bare, axes = {"image": "turned.h5"}, {"image": "bare.fits", "pixel_scale": 0.05}, (-0.6 + 0.8j, 0.8 + 0.6j)
    assert aligned(turned, {"image": "up.h5"}) == pytest.approx((-0.3 - 0.1j, *axes), abs=1e-4)
    assert aligned(turned, {"image": "wcs.fits"}) == pytest.approx((0, *axes), abs=1e-4)
    table = {"visibilities": "a.csv", "field_of_view": 5}
    assert aligned(turned, table)[1:] == pytest.approx(axes, abs=1e-4)
    assert aligned(bare, table) == aligned(bare | {"use_wcs": False}, turned) == (0, 1, 1j)
    with pytest.raises(InputError, match="the turn between them is unknown"):
        aligned(bare, turned)


def test_offsets_from_an_unknown_place_give_no_sky_coordinates(small_mock):
    image = prepare_image(small_mock.observe())
    assert read_bands(LensFile(image="a.h5"), lambda _: (image, north_up(0.05)))[1] is None


@pytest.fixture(scope="module")
def two_bands(small_mock):
    """The second's stated place is (0.2, −0.05) arcsec off."""
    mock = small_mock.model_copy(update={"rays_per_side": 2})
    other = transposed(mock.model_copy(update={"noise_seed": 5}).observe())
    second = replace(prepare_image(other), name="second", alignment=TRANSPOSED.shifted(0.2 - 0.05j))
    return joined(prepare_image(mock.observe()), [second], mock.model)


def test_a_bands_offset_is_fitted_and_then_costs_little(two_bands, small_mock):
    (second,), lens = two_bands.other_bands, small_mock.model
    assert abs(second.alignment.origin) < 0.01
    costs = []
    for band in (second, second.changed(alignment=second.alignment.shifted(0.012))):
        likelihood = Likelihood(band, GRID, (lens,))
        found = (each.invert(lens, likelihood.regularization) for each in (band.evidence(GRID), likelihood.evidence))
        costs.append([fit.minus_2_ln_evidence for fit in found])
    held, free = np.diff(costs, axis=0)[0]
    assert held > 20 and abs(free) < held / 5


def test_the_bands_derivatives_are_those_of_their_joined_inversion(two_bands, small_mock):
    lens, likelihood = small_mock.model, Likelihood(two_bands, GRID, (small_mock.model,))
    evidence, regularization = likelihood.evidence, likelihood.regularization
    solved = Solved.at(evidence, lens, regularization)
    assert solved.inversion.minus_2_ln_evidence == evidence.invert(lens, regularization).minus_2_ln_evidence
    moved = with_parameters(lens, {"b": lens.host.b + 5e-4})
    models = [(moved, regularization), (lens, (regularization[0], 1.02 * regularization[1]))]
    changes, occam, _ = solved.expansion().changes(models)
    exact = [evidence.invert(*model) for model in models]
    plain = exact[0].stacked_residuals - solved.inversion.stacked_residuals
    assert np.linalg.norm(changes[0] - plain) < 0.15 * np.linalg.norm(plain)
    assert occam[1] == pytest.approx(exact[1].occam - solved.inversion.occam, rel=0.02)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("{bands: {a: {image: a.fits}}, psf: psf.fits}", "give psf in each band"),
        ("{bands: {a: {noise: 1}}}", "bands.a: give image, visibilities or dirty_image"),
        ("{bands: {a: {image: a.fits}, b: {image: a.fits}}}", "a.fits is in two of them"),
        ("{bands: {../a: {image: a.fits}}}", "should match pattern"),
        ("{bands: {a: {image: a.fits}}, source: {grid: paper}}", "and only one"),
    ],
)
def test_a_mistake_in_the_bands_is_named(written, message):
    with pytest.raises(InputError, match=message):
        validate(LensFile, yaml.safe_load(written), "lens.yaml")


def test_each_band_has_its_own_keys_and_only_the_first_has_places():
    bands = {814: {"image": "a.fits", "lens_light": False}, "alma": {"visibilities": "b.csv", "field_of_view": 5}}
    settings = LensFile(bands=bands, host_centre=(0.1, 0.2), seed=4)
    first, second = settings.each_band().values()
    assert list(LensFile(bands=[{name: bands[name]} for name in ("alma", 814)]).bands) == ["alma", "814"]
    assert list(settings.bands) == ["814", "alma"] and settings.data_files() == ["a.fits", "b.csv"]
    assert (first.lens_light, first.host_centre, first.is_interferometric) == (False, (0.1, 0.2), False)
    assert (second.lens_light, second.host_centre, second.is_interferometric, second.seed) == (True, None, True, 4)
