"""One simulated lens, and how it is to be fitted."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sublens._util.validation import validate
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._bounds import BoundEntry, Bounds, check_bounds, with_multipoles
from sublens.fitting.config._settings import FittedModel
from sublens.inversion.settings import Source
from sublens.lens._geometry import with_geometry
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.simulation._mass_targets import MassTarget, match_targets, with_placeholders
from sublens.simulation.mocks import Mock

# A fit may rescale the source plane about the host, along the mass-sheet degeneracy. Automatic limits allow this much.
_SOURCE_SCALES = (0.3, 1.8)
_RMS_OVER_MEDIAN_SIZE = 1.483


def _with_targets_matched(given: dict[str, Any]) -> dict[str, Any]:
    """A scenario as written, with the strengths that its subhalos' mass targets call for."""
    entries = given["model"].get("subhalos")
    entries = list(entries) if isinstance(entries, list | tuple) else []
    targets = {}
    for index, entry in enumerate(entries):
        if isinstance(entry, dict) and (keys := {key: entry[key] for key in MassTarget.keys_in(entry)}):
            targets[index] = validate(MassTarget, keys, f"model.subhalos.{index}")
            try:
                entries[index] = with_placeholders(entry, targets[index])
            except ValueError as error:
                raise ValueError(f"model.subhalos.{index}: {error}") from None
    if not targets or "redshifts" not in given:
        return given
    lens = match_targets(
        validate(Lens, given["model"] | {"subhalos": entries}, "model"),
        targets,
        validate(Redshifts, given["redshifts"], "redshifts"),
        validate(Cosmology, given.get("cosmology", {}), "cosmology"),
    )
    return given | {"model": lens, "recipes": targets}


class Scenario(Mock):
    """Each fitted subhalo is compared with the true one nearest to it.

    Args:
        redshifts, cosmology, source, priors: As in a lens file. On the paper's grid, `source.limits` by default leave
            room for the true source at 0.3 to 1.8 times its scale; `null` means no limits.
        fitted: The model with which the workflow fits it.
    """

    redshifts: Redshifts
    cosmology: Cosmology = Cosmology()
    source: Source = Source()
    fitted: FittedModel = FittedModel()
    priors: dict[str, BoundEntry] = {}
    recipes: dict[int, MassTarget] = {}
    """The true subhalos' mass targets, by index. `model` holds the strengths that meet them."""

    @model_validator(mode="wrap")
    @classmethod
    def _work_out_what_is_not_given(cls, given: Any, build: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("model"), dict):
            return build(given)
        scenario = build(_with_targets_matched(with_geometry(given)))
        if scenario.source.grid == "paper" and "limits" not in scenario.source.model_fields_set:
            source = Source.model_validate(scenario.source.model_dump() | {"limits": scenario._room_for_the_source()})
            return scenario.model_copy(update={"source": source})
        return scenario

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        check_bounds(self.template, self.bounds)
        if self.source.grid == "paper" and (self.lens_light or self.drizzle or self.interferometer):
            raise ValueError(
                "the paper's grid fits no lens_light and no drizzle, and no interferometer; set source.grid to smooth"
                " or adaptive"
            )
        if self.interferometer and (self.drizzle or self.gain):
            raise ValueError("an interferometer has no drizzle and no gain")
        if not self.interferometer and (self.fitted.phase_errors or self.fitted.restored_image):
            raise ValueError("fitted: phase_errors and restored_image need an interferometer")
        return self

    def _geometry(self) -> tuple[Redshifts, Cosmology]:
        return self.redshifts, self.cosmology

    def _room_for_the_source(self) -> dict[str, list[float]]:
        centre = self.model.host.centre
        corners = [complex(c.x, c.y) + side * c.reach * (1 + 1j) for c in self.source_light for side in (-1, 1)]
        scaled = centre + np.outer(_SOURCE_SCALES, np.array(corners) - centre)
        return {"x": [scaled.real.min(), scaled.real.max()], "y": [scaled.imag.min(), scaled.imag.max()]}

    @property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)

    @property
    def bounds(self) -> Bounds:
        return with_multipoles(self.priors, self.fitted.multipoles)

    @property
    def template(self) -> Lens:
        """A lens of the fitted kind, which knows nothing of the true one."""
        model = {"host": {"b": 1.0}, "subhalos": self.fitted.entries(self.priors)}
        section = {"model": model, "redshifts": self.redshifts, "cosmology": self.cosmology}
        return validate(Lens, with_geometry(section)["model"], "fitted")

    def as_written(self) -> dict[str, Any]:
        """What a user would write for it, with the mass targets in place of what came of them."""
        written = self.model_dump(exclude={"recipes": True, "model": {"redshifts", "cosmology"}}, exclude_none=True)
        entries = written["model"]["subhalos"] = list(written["model"]["subhalos"])
        for index, target in self.recipes.items():
            own = {key: value for key, value in entries[index].items() if key not in target.replaces(entries[index])}
            entries[index] = own | target.model_dump(exclude_none=True)
        if self.source.grid == "paper":
            written["source"].setdefault("limits", None)
        return written

    def on_grid(self, grid: str) -> Self:
        """The same scenario, sampled on the `paper` or the `smooth` grid."""
        return self.model_copy(update={"source": self.source.model_copy(update={"grid": grid})})

    def with_noise_seed(self, seed: int) -> Self:
        return self.model_copy(update={"noise_seed": seed})

    def read(self, image: Path) -> Observation:
        """An interferometer's image is the restored one. It is only for drawing, so its rms is measured roughly."""
        from sublens.data.imaging.files import read_image  # It brings in astropy, which most jobs do without.

        observation = self.observation_of(read_image(image))
        if not self.interferometer:
            return observation
        rms = _RMS_OVER_MEDIAN_SIZE * np.median(abs(observation.image[observation.image != 0]))
        return replace(observation, noise=np.full(self.shape, rms))
