from dataclasses import replace

import numpy as np
import pytest
from conftest import dense
from scipy.ndimage import convolve
from scipy.signal import fftconvolve

from sublens.data.imaging.dataset import Imaging
from sublens.data.imaging.observation import ray_offsets
from sublens.errors import InputError
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources._splines import Splines, spline_rows
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.parameters import with_parameters
from sublens.simulation.mocks import Mock


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-6), (True, 0.02)])
@pytest.mark.parametrize(("psf_shape", "rays", "lit"), [((1, 1), 1, False), ((3, 7), 2, True), ((41, 39), 1, False)])
def test_against_dense_algebra(small_mock, psf_shape, rays, lit, single, tolerance):
    random, observation = np.random.default_rng(0), small_mock.observe()
    shape, mask = observation.image.shape, observation.mask
    psf = random.random(psf_shape) ** 8 - 0.003
    observation = replace(observation, psf=psf / psf.sum(), noise=observation.noise * random.uniform(1, 2, shape))
    light = np.array([np.exp(-abs(observation.positions) / size) for size in (0.3, 1, 3)]) if lit else None
    dataset = Imaging(observation, single_precision=single)
    model = SmoothSource(dataset, Source(cells_per_side=12, rays_per_side=rays))
    evidence = Evidence(Band(model, foreground=light))
    pixels, rows, _ = model.pixelise(small_mock.model).lensing
    sharp = np.zeros((144, mask.size))
    sharp[:, np.flatnonzero(dataset.traced_pixels)[pixels]] = dense(rows, 144).T
    images = fftconvolve(sharp.reshape(-1, *shape), observation.psf[None], mode="same", axes=(1, 2))
    lensing, data = (images / observation.noise)[:, mask].T, (observation.image / observation.noise)[mask]
    if lit:
        basis = np.linalg.qr((light / observation.noise)[:, mask].T)[0]
        lensing, data = lensing - basis @ (basis.T @ lensing), data - basis @ (basis.T @ data)
    h = dense(model.prior.differences, 144)
    f = lensing.T @ lensing + 5 * h.T @ h
    source = np.linalg.solve(f, lensing.T @ data)
    expected = data @ data - source @ f @ source + np.linalg.slogdet(f)[1] - np.linalg.slogdet(5 * h.T @ h)[1]
    inversion = evidence.invert(small_mock.model, 5.0)
    assert inversion.minus_2_ln_evidence == pytest.approx(expected, abs=tolerance)
    np.testing.assert_allclose(inversion.residuals, data - lensing @ source, atol=tolerance)


@pytest.mark.parametrize("rays", [1, 4])
def test_the_lensing_matrix_holds_scipys_splines(rays):
    random = np.random.default_rng(rays)
    splines, places, source = (
        Splines(12, random.uniform(0.1, 3, (2, 9))),
        random.random((2, 400)),
        random.normal(size=144),
    )
    places[0, :8], places[1, 8:16] = 0, 1
    lit, *rows = spline_rows(places, rays, *splines.tables)
    assert lit.tolist() == list(range(16 // rays, 400 // rays))
    expected = splines.image(source, *places).diagonal().reshape(-1, rays).mean(axis=1)
    np.testing.assert_allclose(dense(rows, 144) @ source, expected[lit], atol=1e-12)


def test_the_evidence_has_no_lumps_as_a_subhalo_crosses_the_rays(small_mock, monkeypatch):
    data = small_mock.model_copy(update={"rays_per_side": 4}).observe()
    evidence, places = Evidence.of_image(data, Source(cells_per_side=24, rays_per_side=2)), np.linspace(0.69, 0.73, 25)

    def ripple():
        costs = [
            evidence.invert(with_parameters(small_mock.model, {"x_s": x}), 5.0).minus_2_ln_evidence for x in places
        ]
        return np.std(costs - np.polynomial.Polynomial.fit(places, costs, 4)(places))

    softened = ripple()
    monkeypatch.setattr("sublens.inversion._rays._CORE", 0)
    assert softened < 0.05 and ripple() > 3 * softened


def test_the_evidence_is_continuous(small_mock):
    """The largest step along a path shrinks with the spacing, as it would not across a jump."""
    evidence = Evidence.of_image(small_mock.observe(), Source(cells_per_side=12), single_precision=False)
    low, high = 0.897, 0.903
    for _ in range(5):
        radii = np.linspace(low, high, 41)
        values = [evidence.invert(with_parameters(small_mock.model, {"b": b}), 5.0).minus_2_ln_evidence for b in radii]
        worst = int(abs(np.diff(values, 2)).argmax())
        low, high = radii[worst], radii[worst + 2]
    assert abs(np.diff(values)).max() < 1e-3


@pytest.mark.parametrize("scale", [0.01, 0.7, 30])
def test_rescaling_the_source_plane_changes_nothing(small_mock, monkeypatch, scale):
    evidence = Evidence.of_image(small_mock.observe(), Source(), single_precision=False)
    before = evidence.invert(small_mock.model, 5.0).minus_2_ln_evidence
    monkeypatch.setattr(SmoothSource, "ray_tracer", lambda _, lens: lambda at: scale * RayTracer(lens)(at) + 2 - 1j)
    assert evidence.invert(small_mock.model, 5.0).minus_2_ln_evidence == pytest.approx(before, abs=1e-5)


def test_the_images_units_change_nothing(small_mock):
    observation = small_mock.observe()
    tiny = replace(observation, image=observation.image * 1e-20, noise=observation.noise * 1e-20)
    results = [
        Evidence.of_image(o, Source()).invert(small_mock.model, 5 / unit**2)
        for o, unit in ((observation, 1), (tiny, 1e-20))
    ]
    assert results[1].minus_2_ln_evidence == pytest.approx(results[0].minus_2_ln_evidence, abs=0.01)


SOURCES = {
    "compact": [{"amplitude": 6, "sigma": 0.025, "x": 0.1, "y": 0.05}],
    "large": [{"amplitude": 2, "sigma": 0.3, "q": 0.6, "angle": 50, "x": 0.1, "y": 0}],
    "clumpy": [
        {"amplitude": 2, "sigma": 0.04, "x": x, "y": y} for x, y in [(0.25, 0.2), (-0.2, 0.1), (0, -0.25), (0.05, 0.02)]
    ],
}


@pytest.mark.parametrize("kind", SOURCES)
def test_it_adapts_to_the_source_with_no_settings(small_mock, kind):
    wide = [{"shape": "annulus", "x": 0, "y": 0, "radii": (0.15, 1.6)}]
    mock = Mock(**small_mock.model_dump() | {"source_light": SOURCES[kind], "mask": wide})
    evidence = Evidence.of_image(mock.observe(), Source())
    inversion = evidence.invert(mock.model, evidence.best_regularization(mock.model))
    assert inversion.chi2 / inversion.residuals.size < 1.05
    truth = mock.source_brightness(evidence.outlines(mock.model).mean(axis=1))
    assert np.corrcoef(evidence.brightness(mock.model, inversion), truth)[0, 1] > 0.97


def test_several_rays_a_pixel_fit_an_undersampled_image_better(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    mock = Mock(**small_mock.model_dump() | {"source_light": [{"amplitude": 30, "sigma": 0.015, "x": 0.1, "y": 0.05}]})
    rays = observation.positions[..., None] + ray_offsets(observation.pixel_scale, 8)
    clean = convolve(mock.source_brightness(lens.trace(rays)).mean(axis=2), observation.psf)
    observation = replace(observation, image=clean + observation.image - small_mock.noiseless_image())
    evidences = [Evidence.of_image(observation, Source(rays_per_side=n)) for n in (1, 4)]
    one, many = (
        evidence.invert(lens, evidence.best_regularization(lens)).minus_2_ln_evidence for evidence in evidences
    )
    assert many < one - 50


def test_a_side_that_has_escaped_validation_is_refused(small_mock):
    with pytest.raises(InputError, match="multiple of 4"):
        SmoothSource(Imaging(small_mock.observe()), Source().model_copy(update={"cells_per_side": 10}))
