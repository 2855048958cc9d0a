"""A lens file's `redshifts`, whose `source` may list several, and the distance ratios that they give."""

from typing import Any, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from sublens.fitting.config._bounds import Bound, BoundEntry, Gaussian, interval_of
from sublens.lens.distances import Cosmology, Redshifts, distance_ratio_of

# No galaxy that could make a ring lies further.
_FURTHEST = 12.0


def _ends(redshift: Bound) -> tuple[float, float]:
    """Returns the interval that holds nearly all of its prior."""
    if isinstance(redshift, Gaussian) and redshift.range is None:
        return redshift.mean - 3 * redshift.sigma, redshift.mean + 3 * redshift.sigma
    return (redshift, redshift) if isinstance(redshift, float | int) else interval_of(redshift) or (0, 0)


class LensRedshifts(Redshifts):
    further: tuple[BoundEntry, ...] = ()
    """These are the entries of a list in `source` after the first. Each is a number, a range or a Gaussian."""

    @model_validator(mode="before")
    @classmethod
    def _source_may_be_a_list(cls, given: Any) -> Any:
        if isinstance(given, Redshifts) and not isinstance(given, cls):
            return given.model_dump()
        if isinstance(given, dict) and "further" in given:
            raise ValueError("unknown key 'further'; list all the sources' redshifts in source")
        if not (isinstance(given, dict) and isinstance(sources := given.get("source"), list | tuple) and sources):
            return given
        if isinstance(sources[0], dict | list | tuple):
            raise ValueError("the first source's redshift must be one number, since the masses are those for it")
        return given | {"source": sources[0], "further": sources[1:]}

    @model_validator(mode="after")
    def _are_in_order(self) -> Self:
        middles = [self.source, *(sum(_ends(each)) / 2 for each in self.further)]
        if middles != sorted(set(middles)):
            raise ValueError("source: list the redshifts from the nearest to the furthest, each once")
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = dump(self)
        further = content.pop("further", ())
        return content | {"source": [content["source"], *further]} if further else content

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
