"""Subhalos that are given by a mass or a perturbation radius, and NFW halos that are given by a concentration."""

import math
from typing import Any

from pydantic import PositiveFloat
from scipy.optimize import brentq

from sublens import estimator
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.subhalos import TruncatedNFW, nfw_mass, profile_of
from sublens.validation import Settings

TARGETS = {"total_mass": "total_mass", "effective_mass": "effective_mass", "perturbation_radius": "radius"}
"""From each key to the field of `estimator.Measurement` that it is to match."""
_FIRST_GUESS, _STRIDE, _MOST_STRIDES, _MOST_ROUNDS = 0.01, math.log(3), 20, 30


class Recipe(Settings):
    """The keys of a subhalo's entry that stand in for its own fields. Masses are in M☉."""

    total_mass: PositiveFloat | None = None
    effective_mass: PositiveFloat | None = None
    perturbation_radius: PositiveFloat | None = None
    concentration: PositiveFloat | None = None

    @property
    def target(self) -> tuple[str, float] | None:
        return next(((key, value) for key in TARGETS if (value := getattr(self, key)) is not None), None)

    def replaces(self, entry: dict[str, Any]) -> list[str]:
        """The fields that this recipe decides. A target moves the last of them."""
        strength = profile_of(entry).strength_field()
        if self.concentration is None:
            return [strength] if self.target else []
        return [strength, "r_s"] if self.target else [strength]


def with_placeholders(entry: dict[str, Any], recipe: Recipe) -> dict[str, Any]:
    """A subhalo's entry that can be validated, ready for `follow`."""
    if len(given := [key for key in TARGETS if getattr(recipe, key) is not None]) > 1:
        raise ValueError(f"give only one of {' and '.join(given)}")
    if recipe.concentration is not None and not issubclass(profile_of(entry), TruncatedNFW):
        raise ValueError(f"concentration needs profile: truncated_nfw (got {entry['profile']!r})")
    for field in recipe.replaces(entry):
        if entry.get(field) is not None:
            raise ValueError(f"{field} follows from {' and '.join(recipe.model_dump(exclude_none=True))}; drop one")
    own = {key: value for key, value in entry.items() if key not in Recipe.model_fields}
    return own | dict.fromkeys(recipe.replaces(entry), _FIRST_GUESS)


def _set(lens: Lens, index: int, values: dict[str, float]) -> Lens:
    subhalos = list(lens.subhalos)
    subhalos[index] = subhalos[index].model_copy(update=values)
    return lens.with_subhalos(*subhalos)


def _follow_one(lens: Lens, index: int, recipe: Recipe, redshifts: Redshifts, cosmology: Cosmology) -> Lens:
    subhalo, distances = lens.subhalos[index], Distances.between(redshifts, cosmology)

    def sized(size: float) -> Lens:
        if (c := recipe.concentration) is None:
            return _set(lens, index, {subhalo.strength_field(): size})
        # Within c·r_s the untruncated halo has 200 times the critical density of the universe.
        density = (
            200 / 3 * c**3 / nfw_mass(c) * cosmology.critical_density_msun_kpc3(subhalo.redshift or redshifts.lens)
        )
        plane = lens.distances_to(index, distances)
        kappa_s = density * size * plane.kpc_per_arcsec / plane.critical_density_msun_kpc2
        return _set(lens, index, {"r_s": size, "kappa_s": float(kappa_s)})

    if recipe.target is None:
        return sized(dict(subhalo)["r_s"])
    key, wanted = recipe.target

    def excess(ln_size: float) -> float:
        found = getattr(estimator.measure(sized(math.exp(ln_size)), distances, index), TARGETS[key])
        return float((found or 0) / wanted - 1)

    near = math.log(dict(subhalo)["r_s" if recipe.concentration else subhalo.strength_field()])
    stride = -_STRIDE if excess(near) > 0 else _STRIDE
    for _ in range(_MOST_STRIDES):
        if excess(near + stride) * stride >= 0:
            root = brentq(excess, near, near + stride, xtol=1e-11)
            if abs(excess(root)) < 1e-5:
                # Rounded, so that the last bits of another machine's arithmetic do not make the workflow rerun.
                return sized(float(f"{math.exp(root):.8g}"))
            break
        near += stride
    raise ValueError(f"model.subhalos.{index}: no strength gives it {key} = {wanted:g} at this place")


def follow(lens: Lens, recipes: dict[int, Recipe], redshifts: Redshifts, cosmology: Cosmology) -> Lens:
    """The lens in which each subhalo meets its recipe. They move each other's δθc, so several are matched in turn."""
    for _ in range(_MOST_ROUNDS if len(recipes) > 1 else 1):
        before = lens
        for index, recipe in recipes.items():
            lens = _follow_one(lens, index, recipe, redshifts, cosmology)
        if lens == before:
            break
    return lens
