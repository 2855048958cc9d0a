"""The fields of our profiles, from the quantities that other codes have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sublens.errors import InputError
from sublens.lens.arrays import Real
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.nfw import nfw_halos

Fields = dict[str, Any]
Profiles = dict[str, dict[str, Callable[..., Fields]]]
"""One code's, by part and by name. A function that needs the `Context` takes it as the keyword `context`."""
QLensVersion = Literal[2017, "2017", "current"]

UNTRUNCATED_ARCSEC = 1e6
"""The tidal radius that stands for none. Such a subhalo has no total mass to speak of."""
# A core lowers the mass within δθc by about its size over δθc.
_LARGEST_CORE_ARCSEC = 2e-3


@dataclass(frozen=True)
class Context:
    """What the lens file says beside the model."""

    redshifts: Redshifts
    cosmology: Cosmology
    qlens_version: QLensVersion | None = None

    @property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)


def ellipse(cosine: Real, sine: Real) -> Fields:
    """From (1 − q)/(1 + q) times the cosine and sine of twice the major axis's angle from x."""
    flattening = np.hypot(cosine, sine)
    return {"q": (1 - flattening) / (1 + flattening), "theta": np.degrees(np.arctan2(sine, cosine)) / 2 % 180 - 90}


def polar_shear(size: Real, radians: Real) -> Fields:
    return {"gamma1": size * np.cos(2 * radians), "gamma2": size * np.sin(2 * radians)}


def check_core(core: Real) -> None:
    if np.any(core > _LARGEST_CORE_ARCSEC):
        raise InputError(f"a core of {np.max(core):g} arcsec is not negligible; at most {_LARGEST_CORE_ARCSEC} is")


def check_round(q: Real) -> None:
    if np.any(q != 1):
        raise InputError(f"a subhalo must be round (got an axis ratio of {np.min(q):g})")


def pseudo_jaffe(b_s: Real | None, r_t: Real | None, x: Real, y: Real, core: Real = 0.0) -> Fields:
    check_core(core)
    return {"profile": "pseudo_jaffe", "b_s": b_s, "r_t": r_t, "x": x, "y": y}


def nfw(kappa_s: Real, r_s: Real, r_t: Real, x: Real, y: Real) -> Fields:
    return {"profile": "truncated_nfw", "kappa_s": kappa_s, "r_s": r_s, "r_t": r_t, "x": x, "y": y}


def nfw_of_mass(
    m200: Real, concentration: Real, redshifts: Redshifts, cosmology: Cosmology, x: Real, y: Real
) -> Fields:
    """Truncated nowhere. M200 is in M☉, and at 200 times the critical density."""
    halo = nfw_halos(
        np.asarray(m200), concentration, redshifts.lens, cosmology, Distances.between(redshifts, cosmology)
    )
    return nfw(halo.kappa_s, halo.r_s, UNTRUNCATED_ARCSEC, x, y)
