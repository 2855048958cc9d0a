"""A lens file's `redshifts`, which may be rough or list several sources, and the distance ratios that they give."""

import re
from typing import Any, Self

import numpy as np
from pydantic import SerializerFunctionWrapHandler, TypeAdapter, ValidationError, model_serializer, model_validator
from scipy import stats

from sublens.fitting.config._bounds import Bound, BoundEntry, Gaussian, interval_of
from sublens.lens.distances import Cosmology, Redshifts, distance_ratio_of

# No galaxy that could make a ring lies further.
_FURTHEST = 12.0


def _ends(redshift: Bound) -> tuple[float, float]:
    """Returns the interval that holds nearly all of its prior."""
    if isinstance(redshift, Gaussian) and redshift.range is None:
        return redshift.mean - 3 * redshift.sigma, redshift.mean + 3 * redshift.sigma
    return (redshift, redshift) if isinstance(redshift, float | int) else interval_of(redshift) or (0, 0)


def redshift_in(text: str) -> Any:
    """Reads one as a command line or a table's cell has it: 0.3, 0.2:0.4 or 0.3+-0.05. Other text is left as it is."""
    try:
        if len(parts := re.split(r"\+/?-|±", text)) == 2:
            return dict(zip(("mean", "sigma"), map(float, parts), strict=True))
        return [float(end) for end in text.split(":")] if ":" in text else float(text)
    except ValueError:
        return text


def _middle_of(name: str, written: Any) -> float:
    try:
        prior: Bound = TypeAdapter(BoundEntry).validate_python(written)
    except ValidationError:
        raise ValueError(
            f"{name}: give a number, a range as [low, high], or {{mean: …, sigma: …}} (got {written})"
        ) from None
    if isinstance(prior, Gaussian):
        return float(np.clip(prior.mean, *_ends(prior)))
    if _ends(prior)[0] < 0:
        raise ValueError(f"{name}: a range of redshifts cannot begin below 0 (got {written})")
    return sum(_ends(prior)) / 2


def _draws(prior: Bound, count: int, random: np.random.Generator) -> np.ndarray:
    if not isinstance(prior, Gaussian):
        return random.uniform(*_ends(prior), count)
    low, high = (np.clip(interval_of(prior) or (), 0, None) - prior.mean) / prior.sigma
    return stats.truncnorm.rvs(low, high, prior.mean, prior.sigma, size=count, random_state=random)


class LensRedshifts(Redshifts):
    """Where one is rough, `lens` or `source` is the middle of its prior."""

    further: tuple[BoundEntry, ...] = ()
    """These are the entries of a list in `source` after the first. Each is a number, a range or a Gaussian."""
    rough: dict[str, BoundEntry] = {}
    """These are the priors of `lens` and of the first `source`, where those are no plain numbers."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_rough_or_several(cls, given: Any) -> Any:
        if isinstance(given, Redshifts) and not isinstance(given, cls):
            return given.model_dump()
        if not isinstance(given, dict):
            return given
        if own := {"further", "rough"} & given.keys():
            raise ValueError(f"unknown key {own.pop()!r}; allowed: lens, source")
        if isinstance(sources := given.get("source"), list | tuple) and sources:
            given = given | {"source": sources[0], "further": sources[1:]}
        rough = {
            key: given[key]
            for key in ("lens", "source")
            if isinstance(given.get(key), dict | list | tuple) and given[key]
        }
        return given | {key: _middle_of(key, each) for key, each in rough.items()} | ({"rough": rough} if rough else {})

    @model_validator(mode="after")
    def _are_in_order(self) -> Self:
        middles = [self.source, *(sum(_ends(each)) / 2 for each in self.further)]
        if middles != sorted(set(middles)):
            raise ValueError("source: list the redshifts from the nearest to the furthest, each once")
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = dump(self)
        further, rough = content.pop("further", ()), content.pop("rough", {})
        content |= rough
        # A range that stood alone would be read as two sources.
        return content | {"source": [content["source"], *further]} if further or "source" in rough else content

    @property
    def are_rough(self) -> bool:
        return bool(self.rough)

    def draws(self, count: int, random: np.random.Generator) -> list[Redshifts]:
        """Draws the lens's and the first source's from their priors, with the source behind the lens."""
        pairs: list[Redshifts] = []
        while len(pairs) < count:
            drawn = (_draws(self.rough.get(key, getattr(self, key)), count, random) for key in ("lens", "source"))
            pairs += [Redshifts(lens=near, source=far) for near, far in zip(*drawn, strict=True) if 0 < near < far]
        return pairs[:count]

    @property
    def of_the_first(self) -> Redshifts:
        return Redshifts(lens=self.lens, source=self.source)

    def _ratio(self, redshift: float, cosmology: Cosmology) -> float:
        return distance_ratio_of(self, max(redshift, self.source), cosmology)

    def greatest_ratio(self, cosmology: Cosmology) -> float:
        return self._ratio(max(_FURTHEST, 2 * self.source), cosmology)

    def ratio_ranges(self, cosmology: Cosmology) -> list[tuple[float, float]]:
        ends = map(_ends, self.further)
        return [(self._ratio(low, cosmology), self._ratio(high, cosmology)) for low, high in ends]

    def ratio_priors(self, cosmology: Cosmology) -> list[Bound]:
        """A range of redshifts gives a uniform prior on the ratio, and a Gaussian gives one with the same ±1σ."""
        priors: list[Bound] = []
        for redshift, ends in zip(self.further, self.ratio_ranges(cosmology), strict=True):
            if isinstance(redshift, Gaussian):
                low, high = (self._ratio(redshift.mean + sign * redshift.sigma, cosmology) for sign in (-1, 1))
                priors.append(Gaussian(mean=(low + high) / 2, sigma=(high - low) / 2, range=ends))
            else:
                priors.append(ends if isinstance(redshift, tuple) else ends[0])
        return priors
