"""Which parameters are free, and their priors: uniform, uniform in the logarithm for scales, or Gaussian."""

from collections.abc import Mapping

import numpy as np

from sublens.fitting.config._bounds import (
    ELLIPTICITY_BOUNDS,
    Bound,
    Bounds,
    Gaussian,
    check_bounds,
    interval_of,
    parameters_to_fit,
)
from sublens.lens.model import Lens
from sublens.sampling._surrogate import StudentPrior

__all__ = ["Gaussian", "Priors", "SharedGaussian", "with_default_priors"]


class SharedGaussian(Gaussian):
    """A Gaussian whose width is unknown, and is one for all the parameters that have such a prior.

    The width is `sigma` over the size of a unit normal number, and is integrated out. That leaves a Cauchy distribution
    in n dimensions, which adds (n + 1)·ln[1 + Σ((value − mean)/sigma)²] to −2 ln p.

    Args:
        mean, sigma, range: As for a `Gaussian`.
    """


def with_default_priors(
    given: Bounds, *, centre: complex, radius: float, has_galaxy: bool = False, ellipticity: bool = False
) -> dict[str, Bound]:
    """Completes a user's priors with the defaults, which are wide and follow from the ring of arcs.

    Args:
        given: For each name an interval, a `Gaussian`, or one number that fixes it, in arcsec and degrees.
        centre: The ring's, as x + iy in arcsec.
        radius: The ring's, in arcsec.
        has_galaxy: Whether `centre` is that of a galaxy's light, and so is known well.
        ellipticity: Fit the host's shape as `e1` and `e2`, not `q` and `theta`, unless `given` names one of them.
            Real hosts are often nearly round, where an angle means little and samples badly.

    Returns:
        Priors for the host, the shear, and any subhalo's place and `b_s`.
    """
    slack = radius * (0.15 if has_galaxy else 0.5)
    defaults: dict[str, Bound] = {
        "b": (radius / 2, 2 * radius),
        "alpha": (0.4, 1.6),
        "x": (centre.real - slack, centre.real + slack),
        "y": (centre.imag - slack, centre.imag + slack),
        "gamma1": (-0.3, 0.3),
        "gamma2": (-0.3, 0.3),
        "b_s": (1e-4 * radius, 0.3 * radius),
        "x_s": (centre.real - 2 * radius, centre.real + 2 * radius),
        "y_s": (centre.imag - 2 * radius, centre.imag + 2 * radius),
    }
    if {"e1", "e2"} & set(given) or (ellipticity and not {"q", "theta"} & set(given)):
        defaults |= ELLIPTICITY_BOUNDS
    else:
        # A full turn holds each ellipse twice, and so has no edge near any of −90° to 90°.
        defaults |= {"q": (0.3, 1.0), "theta": (-180.0, 180.0)}
    return defaults | dict(given)


class Priors:
    """Maps the free parameters to and from the unit cube.

    The prior is uniform in the cube, but for a factor exp(−`penalty`/2) from any Gaussians. Their axes are linear in
    the value, which keeps the posterior's ridges straight and its optimum where it belongs.

    Args:
        lens: It decides which parameters there are.
        bounds: For each name an interval, a `Gaussian`, or one number that fixes it. A parameter with none keeps the
            lens's value, except that a subhalo's strength and λ are always free by default.
        hyperparameters: Each λ's name and default prior, as `Evidence` lists them.
    """

    def __init__(self, lens: Lens, bounds: Bounds, hyperparameters: Mapping[str, tuple[float, float]]) -> None:
        check_bounds(lens, bounds, hyperparameters)
        self.fixed: dict[str, float] = {}
        """The values that `bounds` fixes."""
        self.bounds: dict[str, tuple[float, float]] = {}
        """The free parameters' intervals."""
        self.gaussians: dict[str, Gaussian] = {}
        """The priors of those that have a Gaussian within their interval."""
        logarithmic, middles = [], []
        for parameter in parameters_to_fit(lens, hyperparameters):
            bound = parameter.bound_in(bounds)
            if bound is None:
                bound = parameter.strengths or hyperparameters.get(parameter.name)
            if isinstance(bound, Gaussian):
                self.gaussians[parameter.name] = bound
            if bound is not None and (interval := interval_of(bound)):
                self.bounds[parameter.name] = interval
                logarithmic.append(parameter.is_logarithmic and parameter.name not in self.gaussians)
                middles.append(parameter.median_of(bound))
            elif not isinstance(bound, tuple | Gaussian | None):
                self.fixed[parameter.name] = float(bound)
        self.names = tuple(self.bounds)
        self.medians = np.array(middles)
        self._logarithmic = np.array(logarithmic, bool)
        lows, highs = np.reshape(list(self.bounds.values()), (-1, 2)).T
        self._low = self._linearise(lows)
        self._width = self._linearise(highs) - self._low
        self._normal = np.array([name in self.gaussians for name in self.names], bool)
        self._means = np.array([prior.mean for prior in self.gaussians.values()])
        self._sigmas = np.array([prior.sigma for prior in self.gaussians.values()])
        self._shared = np.array([isinstance(prior, SharedGaussian) for prior in self.gaussians.values()], bool)

    @property
    def shared_width(self) -> StudentPrior:
        """What any `SharedGaussian` priors add to −2 ln p, as a function in the unit cube."""
        prior, own = StudentPrior.none(len(self.names)), np.flatnonzero(self._normal)[self._shared]
        prior.centre[own] = (self._means[self._shared] - self._low[own]) / self._width[own]
        prior.precision[own] = (self._width[own] / self._sigmas[self._shared]) ** 2
        return prior._replace(power=own.size + 1.0)

    def _linearise(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """From parameters to the cube.

        Args:
            values: In the order of `names` along the last axis, in arcsec and degrees.

        Returns:
            Coordinates that lie between 0 and 1 inside the prior.
        """
        return (self._linearise(values) - self._low) / self._width

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """From the cube to parameters. This is the prior transform that a nested sampler needs.

        It leaves out the Gaussians' `penalty`, which `Problem.log_evidence_at` includes.

        Args:
            points: Coordinates between 0 and 1, along the last axis.

        Returns:
            Values in the order of `names`, in arcsec and degrees.
        """
        values = self._low + self._width * points
        return np.exp(values, where=self._logarithmic, out=values)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """How far the parameters lie from their Gaussians' means.

        Args:
            values: In the order of `names` along the last axis, in arcsec and degrees.

        Returns:
            (value − mean)/σ for each of `gaussians`, along the last axis. Those that share a width are scaled so that
            their squares sum to what they add to −2 ln p.
        """
        residuals = (values[..., self._normal] - self._means) / self._sigmas
        if count := np.count_nonzero(self._shared):
            square = np.sum(residuals[..., self._shared] ** 2, axis=-1, keepdims=True) + 1e-100
            residuals[..., self._shared] *= np.sqrt((count + 1) * np.log1p(square) / square)
        return residuals

    def penalty(self, values: np.ndarray) -> np.ndarray:
        """What the Gaussians add to −2 ln p.

        Args:
            values: In the order of `names` along the last axis, in arcsec and degrees.

        Returns:
            The sum of the squares of `residuals`, which is 0 if there are no Gaussians.
        """
        return (self.residuals(values) ** 2).sum(axis=-1)

    def log_density(self, values: np.ndarray) -> float:
        """The prior at one point, Gaussians included.

        Args:
            values: In the order of `names`, in arcsec and degrees.

        Returns:
            Its logarithm, up to a constant; −∞ outside the bounds.
        """
        unit = self.to_unit(values)
        inside = ((unit >= 0) & (unit <= 1)).all()
        return -float(np.log(values[self._logarithmic]).sum() + self.penalty(values) / 2) if inside else -np.inf

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Differentiates `log_density`, inside the bounds.

        Args:
            values: In the order of `names`, in arcsec and degrees.

        Returns:
            The derivative by each of them.
        """
        slopes = np.divide(-1, values, where=self._logarithmic, out=np.zeros(values.size))
        pulls = (values[self._normal] - self._means) / self._sigmas
        pulls[self._shared] *= (np.count_nonzero(self._shared) + 1) / (1 + np.sum(pulls[self._shared] ** 2))
        slopes[self._normal] -= pulls / self._sigmas
        return slopes
