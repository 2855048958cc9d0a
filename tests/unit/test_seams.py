"""`Evidence` with other datasets and several sources, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import dense
from fourier_samples import FourierSamples
from scipy.linalg import block_diag
from scipy.ndimage import convolve

from sublens.data.imaging.dataset import Imaging, PaperImaging
from sublens.errors import InputError
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources.paper import PaperSource
from sublens.inversion.sources.smooth import SmoothSource

COARSE = Source(cells_per_side=8)


class FartherSource(SmoothSource):
    """A second plane, to which every deflection is 20 % larger."""

    def ray_tracer(self, lens):
        return lambda positions: positions - 1.2 * lens.deflection(positions)


def sky_of(source, lens):
    """Each cell's image at the dataset's positions, and H."""
    (lit, rows, cells), prior, _ = source.pixelise(lens)
    sky = np.zeros((source.dataset.positions.size, cells))
    sky[lit] = dense(rows, cells)
    return sky, dense(prior.differences, cells)


def blurred(dataset, sky):
    observation = dataset.observation
    frames = np.zeros((sky.shape[1], *observation.mask.shape))
    frames[:, dataset.traced_pixels] = sky.T
    return (convolve(frames, observation.psf[None], mode="constant") / observation.noise)[:, observation.mask].T


def dense_evidence(design, data, prior):
    posterior = design.T @ design + prior
    source = np.linalg.solve(posterior, design.T @ data)
    return data @ data - source @ posterior @ source + np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(prior)[1]


@pytest.fixture
def image(small_mock):
    return Imaging(small_mock.observe(), single_precision=False)


def test_two_sources_in_one_image(small_mock, image):
    sources = [SmoothSource(image, COARSE), FartherSource(image, Source(cells_per_side=12))]
    (near, h_near), (far, h_far) = (sky_of(source, small_mock.model) for source in sources)
    prior = block_diag(5 * h_near.T @ h_near, 70 * h_far.T @ h_far)
    expected = dense_evidence(blurred(image, np.hstack([near, far])), image.whitened, prior)
    evidence = Evidence(Band(*sources))
    assert evidence.invert(small_mock.model, (5, 70)).minus_2_ln_evidence == pytest.approx(expected, abs=1e-6)
    assert evidence.outlines(small_mock.model).shape == (64 + 144, 4)


def test_the_papers_cells_with_the_whole_psf(small_mock, image):
    source = PaperSource(image, Source(grid="paper"))
    sky, h = sky_of(source, small_mock.model)
    inversion = Evidence(Band(source)).invert(small_mock.model, 20.0)
    expected = dense_evidence(blurred(image, sky), image.whitened, 20 * h.T @ h)
    assert inversion.minus_2_ln_evidence / inversion.penalty_factor == pytest.approx(expected, abs=1e-6)


def test_data_that_are_not_pixels_with_unlensed_light(small_mock):
    dataset = FourierSamples(small_mock)
    source, point_source = SmoothSource(dataset, COARSE), dataset.transform[:, :1].T
    sky, h = sky_of(source, small_mock.model)
    basis = dataset.whiten(point_source).T / np.linalg.norm(dataset.whiten(point_source))
    design, data = (
        part - basis @ (basis.T @ part) for part in (dataset.whiten(sky.T @ dataset.transform.T).T, dataset.whitened)
    )
    inversion = Evidence(Band(source, foreground=point_source)).invert(small_mock.model, 5.0)
    assert inversion.minus_2_ln_evidence == pytest.approx(dense_evidence(design, data, 5 * h.T @ h), abs=1e-5)


def test_bands_add_their_evidences_and_each_has_its_own_regularization(small_mock, small_priors, image):
    other = small_mock.model_copy(update={"noise_seed": 4}).observe()
    in_other_units = Imaging(replace(other, image=1e3 * other.image, noise=1e3 * other.noise), single_precision=False)
    bands = [Band(SmoothSource(dataset, COARSE)) for dataset in (image, in_other_units)]
    both, lens = Evidence(*bands), small_mock.model
    regularizations = both.best_regularization(lens)
    assert regularizations == pytest.approx([Evidence(band).best_regularization(lens) for band in bands], rel=0.05)
    apart = [Evidence(band).invert(lens, value) for band, value in zip(bands, regularizations, strict=True)]
    together = both.invert(lens, regularizations)
    assert together.minus_2_ln_evidence == pytest.approx(sum(part.minus_2_ln_evidence for part in apart))
    assert together.stacked_residuals @ together.stacked_residuals == pytest.approx(
        sum(p.chi2 + p.roughness for p in apart)
    )

    assert Problem(both, lens, regularizations, small_priors).parameter_names[-2:] == [
        "regularization",
        "regularization_2",
    ]
    mode = refine(both, lens, regularizations, small_priors, iterations=2)
    assert mode.minus_2_ln_evidence < together.minus_2_ln_evidence
    assert Mode.from_dict(mode.as_dict()) == mode


def test_parts_that_do_not_go_together_are_refused(small_mock, image):
    paper = PaperImaging(small_mock.observe())
    with pytest.raises(InputError, match="the same dataset"):
        Band(SmoothSource(image, COARSE), SmoothSource(paper, COARSE))
    with pytest.raises(InputError, match="no unlensed light"):
        Band(SmoothSource(paper, COARSE), foreground=np.ones((1, *small_mock.shape)))
    with pytest.raises(InputError, match="one is needed for each of 1 sources"):
        Evidence(Band(SmoothSource(image, COARSE))).invert(small_mock.model, (1, 2))


def test_given_weights_take_the_place_of_the_arcs_in_the_image(small_mock):
    observation = small_mock.observe()
    weights = 2.0 * (observation.positions.real > 0)
    dataset = Imaging(observation, arc_weights=weights)
    np.testing.assert_array_equal(dataset.arcs.positions, observation.positions[observation.mask & (weights > 0)])
    assert dataset.arcs.significance == weights[observation.mask].sum()
    assert len({each.digest() for each in (dataset, Imaging(observation), Imaging(observation, 2 * weights))}) == 3
    for bad in (-weights, weights[1:], weights * np.nan):
        with pytest.raises(InputError, match="arc_weights: must"):
            Imaging(observation, arc_weights=bad)
