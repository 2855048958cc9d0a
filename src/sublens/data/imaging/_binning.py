"""An image averaged in bins, so that a search of a wide area costs the same at any pixel scale.

The bins of a mirrored or turned image are the mirrored or turned bins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from sublens.data.imaging.observation import Observation

# A bin's side over its distance from the centre. Arcs of any Einstein radius are then seen in the same detail.
_RELATIVE_SIZE = 1 / 14


def psf_width(observation: Observation) -> float:
    """The σ, in arcsec, of the Gaussian that concentrates light as much as the PSF's core does."""
    core = np.where(observation.psf > 0.1 * observation.psf.max(), observation.psf, 0)
    # Cutting a Gaussian at a tenth of its peak leaves this share of its effective area, 4πσ².
    return observation.pixel_scale * float(np.sqrt(core.sum() ** 2 / (core**2).sum() / (4 * np.pi * 0.818)))


@dataclass(frozen=True, eq=False)
class Bins:
    averaging: sparse.csr_array
    """From a flattened frame to the bins' means."""
    positions: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    blur: np.ndarray
    """The variance along each axis, in arcsec², by which the PSF and the bin spread a point of light."""

    def of(self, frame: np.ndarray) -> np.ndarray:
        return self.averaging @ frame.ravel()


def _binned(observation: Observation, pixels: np.ndarray, labels: np.ndarray) -> Bins:
    _, bins = np.unique(labels[pixels], return_inverse=True)
    variance = observation.noise[pixels] ** 2
    # Weights that followed the noise pixel by pixel would favour the faint ones, since shot noise follows the light.
    weights = 1 / np.maximum(variance, 4 * np.bincount(bins)[bins] / np.bincount(bins, 1 / variance)[bins])
    weights /= np.bincount(bins, weights)[bins]
    averaging = sparse.csr_array((weights, (bins, np.flatnonzero(pixels))), shape=(bins.max() + 1, pixels.size))
    positions = averaging @ observation.positions.ravel()
    spread = np.bincount(bins, weights * abs(observation.positions[pixels] - positions[bins]) ** 2) / 2
    return Bins(
        averaging,
        positions,
        values=averaging @ observation.image.ravel(),
        noise=np.sqrt(np.bincount(bins, weights**2 * variance)),
        blur=psf_width(observation) ** 2 + spread,
    )


def _in_pixels(observation: Observation, centre: complex) -> np.ndarray:
    """Returns each pixel's offset from `centre`. It is rounded, so that mirrored pixels are just as far out."""
    return ((observation.positions - centre) / observation.pixel_scale).round(6)


def _squares(offsets: np.ndarray, side: int) -> np.ndarray:
    """Numbers squares of `side` pixels, which are laid outward from the origin of the `offsets` along each axis."""
    columns, rows = ((np.sign(part) * np.ceil(abs(part) / side)).astype(int) for part in (offsets.real, offsets.imag))
    return (rows - rows.min()) * (np.ptp(columns) + 1) + columns - columns.min()


def finest_side(observation: Observation) -> int:
    """In pixels. Bins finer than the PSF would add nothing."""
    return max(1, int(1.3 * psf_width(observation) / observation.pixel_scale))


def bins_about(observation: Observation, centre: complex, reach: float) -> Bins:
    """Of the fitted pixels within `reach` arcsec: squares near the centre, and further out sectors of rings."""
    offsets, side = _in_pixels(observation, centre), finest_side(observation)
    first_ring = side / _RELATIVE_SIZE
    ring = (np.log(np.maximum(abs(offsets) / first_ring, 1)) / _RELATIVE_SIZE).astype(int)
    # The axes and the diagonals, on which pixels lie, pass through the middles of sectors and not along their edges.
    sectors = 8 * round(np.pi / 4 / _RELATIVE_SIZE)
    sector = np.rint(np.angle(offsets) / (2 * np.pi) * sectors).astype(int) % sectors
    labels = np.where(abs(offsets) < first_ring, _squares(offsets, side), -1 - ring * sectors - sector)
    return _binned(observation, observation.mask & (abs(offsets) < reach / observation.pixel_scale), labels)


def square_bins(observation: Observation, pixels: np.ndarray, lit: np.ndarray, most: int) -> Bins:
    """Of `pixels`, in about `most` squares or fewer. Two thirds of them are spent around the `lit` ones."""

    def side_for(area: np.ndarray, count: float) -> int:
        return max(finest_side(observation), int(np.ceil(np.sqrt(area.sum() / count))))

    fine = ndimage.binary_dilation(lit, iterations=3 * finest_side(observation))
    fine_side, coarse_side, offsets = (
        side_for(fine, 2 * most / 3),
        side_for(pixels, most / 3),
        _in_pixels(observation, 0),
    )
    labels = np.where(fine, _squares(offsets, fine_side), -1 - _squares(offsets, coarse_side))
    return _binned(observation, pixels, labels)
