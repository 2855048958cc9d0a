"""`Problem.gradient` against differences of `log_posterior`, for each kind of data, source and lens."""

from dataclasses import replace

import numpy as np
import pytest
from fourier_samples import FourierSamples

from sublens.data.imaging.dataset import Imaging
from sublens.errors import InputError
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.priors import Gaussian
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.point_images import PointPlaces
from sublens.inversion.settings import Source
from sublens.inversion.sources.adaptive import AdaptiveSource
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens._images import point_images
from sublens.lens.model import Lens

GRID = Source(cells_per_side=16, rays_per_side=2)


def assert_has_its_gradient(problem, tolerance):
    """Along each principal axis of the posterior, in units of σ, where a slope of 1 is what matters."""
    priors, point = problem.priors, problem.start_point
    variances, axes = np.linalg.eigh(Linearisation(problem).covariance)
    gradient, share = problem.gradient(priors.from_unit(point)), min(1, 20 * tolerance) / 20
    for step in (share * axes * np.sqrt(variances)).T:
        ahead, behind = priors.from_unit(point + step), priors.from_unit(point - step)
        rise = problem.log_posterior(ahead) - problem.log_posterior(behind)
        assert gradient @ (ahead - behind) == pytest.approx(rise, abs=2 * share * tolerance, rel=tolerance / 5)


def problem_of(evidence, lens, bounds):
    return Problem(evidence, lens, evidence.best_regularization(lens), bounds)


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-3), (True, 0.05)])
def test_with_an_adaptive_source_correlated_noise_light_and_gaussian_priors(
    small_mock, small_priors, single, tolerance
):
    data = replace(small_mock.observe(), covariance=np.outer([0.2, 1, 0.2], [0.2, 1, 0.2]))
    light = np.array([np.exp(-abs(data.positions - 0.1) / scale) for scale in (0.3, 100)])
    ripples = 0.01 * np.array([np.cos(wave * data.positions.real) for wave in (3, 7)])
    band = Band(AdaptiveSource(Imaging(data, single_precision=single), GRID), foreground=light, nuisance=ripples)
    bounds = small_priors | dict.fromkeys(("a3", "b4"), (-0.1, 0.1)) | {"alpha": Gaussian(mean=1.0, sigma=0.05)}
    assert_has_its_gradient(
        problem_of(Evidence(band).adapted_to(small_mock.model), small_mock.model, bounds), tolerance
    )


def test_with_two_bands_and_other_halos_in_two_planes(small_mock, small_priors):
    images = (small_mock.observe(), small_mock.model_copy(update={"noise_seed": 4, "noise": 0.2}).observe())
    evidence = Evidence(*(Band(SmoothSource(Imaging(each, single_precision=False), GRID)) for each in images))
    halos = [
        {"profile": "truncated_nfw", "kappa_s": 0.1, "r_s": 0.2, "r_t": 1.0, "x": 0.71, "y": 0.62},
        {"profile": "pseudo_jaffe", "b_s": 0.01, "x": -0.8, "y": -0.4, "redshift": 0.25},
    ]
    lens = Lens(**small_mock.model.model_dump() | {"subhalos": halos, "redshifts": {"lens": 0.4, "source": 1.7}})
    assert_has_its_gradient(problem_of(evidence, lens, small_priors), 1e-3)


def test_a_dataset_with_no_response_has_one_too(small_mock, small_priors):
    evidence = Evidence(Band(SmoothSource(FourierSamples(small_mock), Source(cells_per_side=8, rays_per_side=2))))
    assert_has_its_gradient(problem_of(evidence, small_mock.model, small_priors), 0.05)


def test_there_is_none_outside_the_priors_or_on_the_papers_grid(small_mock, small_priors):
    smooth, paper = (
        Problem(Evidence.of_image(small_mock.observe(), source), small_mock.model, 5.0, small_priors)
        for source in (GRID, Source(grid="paper"))
    )
    assert np.isnan(smooth.gradient(10 * smooth.start)).all()
    with pytest.raises(InputError, match="one value for each"):
        smooth.gradient(smooth.start[1:])
    with pytest.raises(InputError, match="no gradient"):
        paper.gradient(paper.start)


def test_with_a_second_source_a_neighbour_and_point_images_beside_another_band(small_mock, small_priors):
    parts = {"neighbours": [{"b": 0.02, "x": 1.0, "y": -0.3}], "further_sources": [{"distance_ratio": 1.2, "b": 0.05}]}
    lens, data = Lens(**small_mock.model.model_dump() | parts), Imaging(small_mock.observe(), single_precision=False)
    seen = point_images(lens, 0.06 + 0.04j).positions[:4] + np.array([0.01, -0.02j, 0.015j, 0])
    sources = SmoothSource(data, GRID), SmoothSource(data, Source(cells_per_side=12, rays_per_side=2), plane=1)
    both = Band(*sources, point_images=PointPlaces(seen, np.full(4, 0.01)))
    bounds = {"b_n": (0.001, 0.1), "x_n": (0.9, 1.1), "distance_ratio": (1.1, 1.3), "b_source": (0, 0.1)}
    bounds |= {"dx_source": (-0.1, 0.1), "e1_source": (-0.2, 0.3)}
    evidence = Evidence(both, Band(SmoothSource(data, GRID)))
    assert_has_its_gradient(Problem(evidence, lens, (5.0, 300.0, 8.0), small_priors | bounds), 1e-3)


def test_point_images_miss_by_their_offsets_on_the_sky_whatever_the_source_planes_scale(small_mock):
    lens = small_mock.model.with_subhalos()
    seen, errors = point_images(lens, 0.06 + 0.04j).positions[:4], np.full(4, 0.002)
    assert abs(PointPlaces(seen, errors).misses(lens)).max() < 1e-3
    noise = np.random.default_rng(0).normal(0, 0.002, (400, 8)).view(complex)
    # Eight coordinates are measured, and the source takes up two.
    assert np.mean([np.sum(PointPlaces(seen + each, errors).misses(lens) ** 2) for each in noise]) == pytest.approx(
        6, abs=0.5
    )
