"""A finished `sublens fit`, as its folder holds it."""

import base64
import html
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sublens._util.formats import SUMMARY
from sublens._util.storage import read_json
from sublens.errors import InputError
from sublens.fitting._quantities import Quantity, quantities_of
from sublens.fitting.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["FREE_PROFILE_CHAINS", "READINGS", "FitResult"]

FREE_PROFILE_CHAINS = "chains_free_profile.npz"
"""The file, in a fit's folder, from which a detected subhalo's intervals come."""
READINGS = {"free_profile": FREE_PROFILE_CHAINS, "line_of_sight": "chains_line_of_sight.npz", "nfw": "chains_nfw.npz"}
"""The file of chains for each reading of a detected subhalo, besides the pseudo-Jaffe."""
_GAIN = "delta ln E is {delta_ln_evidence:.1f}, and the threshold {threshold:.1f}."


def _lines_of_subhalo(subhalo: dict[str, Any]) -> Iterator[str]:
    if "ra" in subhalo:
        yield "It lies at RA {ra:.6f} and Dec {dec:+.6f} degrees (ICRS).".format(**subhalo)
    if (mass := subhalo["effective_mass"])["median"] is not None:
        yield "Effective mass {median:.3g} Msun, with 95 % between {low:.3g} and {high:.3g}.".format(**mass)
    elif (mass := subhalo.get("effective_mass_arcsec2")) and mass["median"] is not None:
        yield (
            "Effective mass {median:.3g} arcsec^2 times the critical density, with 95 % between {low:.3g} and"
            " {high:.3g}. `sublens radius` on this folder, with --redshifts, gives it in Msun."
        ).format(**mass)
    if subhalo.get("flux") is not None:
        yield "It has light of its own, with a flux of {flux:.3g} summed over the pixels.".format(**subhalo)
    if (plain := subhalo.get("pseudo_jaffe")) and (mass := plain["effective_mass"])["median"] is not None:
        yield "As a pseudo-Jaffe it would be {median:.3g}, between {low:.3g} and {high:.3g}.".format(**mass)
    if subhalo.get("line_of_sight"):
        yield (
            "In any plane, its redshift would be {redshift[low]:.3f} to {redshift[high]:.3f}. The log Bayes factor"
            " for that, over the host's plane, is {line_of_sight[ln_bayes_factor]:.1f}."
        ).format(**subhalo)
    if subhalo.get("nfw"):
        yield (
            "As an NFW halo it has M200 = {m200[low]:.2g} to {m200[high]:.2g} Msun, and a concentration of"
            " {concentration[low]:.0f} to {concentration[high]:.0f}."
        ).format(**subhalo["nfw"])


def _lines_of_the_other_parts(summary: dict[str, Any]) -> Iterator[str]:
    for each in summary["neighbours"]:
        if not each["stated"]:
            yield "A galaxy at ({x:.2f}, {y:.2f}) is fitted too, with b = {b[median]:.3f} arcsec.".format(**each)
    for each in summary["sources"][1:]:
        yield "A further source is fitted too, at a distance ratio of {distance_ratio[median]:.3f}.".format(**each)
    if points := summary["point_images"]:
        yield f"The {len(points)} images of a point source are fitted too, with free fluxes."


@dataclass(frozen=True, repr=False)
class FitResult:
    """What `sublens.fit` returns. It prints as the command does, and shows its picture in a notebook.

    Args:
        folder: Where the fit's files are.
        summary: The content of its `summary.json`.
    """

    folder: Path
    summary: dict[str, Any]

    @classmethod
    def read(cls, folder: str | Path) -> Self:
        """Opens a fit that this or any earlier release stored.

        Args:
            folder: The fit's `--out`.

        Returns:
            The result.
        """
        return cls(Path(folder), read_json(Path(folder) / "summary.json", SUMMARY))

    @property
    def verdict(self) -> str:
        """`detected`, `not_detected` or `inconclusive`."""
        return str(self.summary["verdict"])

    @property
    def reasons(self) -> list[str]:
        """Why the verdict is what it is."""
        return list(self.summary["reasons"])

    @property
    def detected(self) -> bool:
        """Whether the verdict is `detected`."""
        return bool(self.summary["detected"])

    @property
    def subhalos(self) -> list[dict[str, Any]]:
        """Each detected subhalo's medians and 95 % intervals, in arcsec and M☉, as the summary has them."""
        return list(self.summary["subhalos"])

    @property
    def verdicts(self) -> list[dict[str, Any]]:
        """The decision on each subhalo that was judged, as the summary has them. Those of `subhalos` come first."""
        return list(self.summary["verdicts"])

    @cached_property
    def posterior(self) -> Posterior:
        """The chains and the best fit. A doubtful host has none, and raises `InputError`."""
        if not self.summary["candidates"]:
            why = "it stopped early" if self.summary["first_pass"] else "its host is in doubt"
            raise InputError(f"{self.folder} holds no chains, since {why}. {self.reasons[0]}")
        return Posterior.read(self.folder / "chains.npz")

    @cached_property
    def free_profile(self) -> Posterior | None:
        """The chains with the subhalo's inner slope and truncation free, if any. `subhalos` come from them."""
        return self._reading("free_profile")

    @cached_property
    def line_of_sight(self) -> Posterior | None:
        """The chains with its redshift free too, if any."""
        return self._reading("line_of_sight")

    @cached_property
    def nfw(self) -> Posterior | None:
        """The chains in which it is an NFW halo, if any."""
        return self._reading("nfw")

    @property
    def parameters(self) -> "pd.DataFrame":
        """What `parameters.tex` has, and more: each quantity's `median`, `low`, `high` and `unit`, by part and name."""
        import pandas as pd

        return pd.DataFrame(quantities_of(self.summary), columns=Quantity._fields).set_index(["part", "name"])

    @property
    def samples(self) -> "pd.DataFrame":
        """A row for each stored sample of the posterior from which `subhalos` come, and a column for each quantity."""
        import pandas as pd

        return pd.DataFrame(
            {name: each.ravel() for name, each in (self.free_profile or self.posterior).samples.items()}
        )

    @property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Each of the folder's `scan`, `convergence` and `sensitivity` maps that exists, with a row for each place."""
        import pandas as pd

        paths = (self.folder / f"{name}.csv" for name in ("scan", "convergence", "sensitivity"))
        return {path.stem: pd.read_csv(path) for path in paths if path.is_file()}

    @cached_property
    def images(self) -> dict[str, np.ndarray]:
        """The first band's arrays, as [row, column] on the data's pixels.

        They are `data`, `model`, `lens_light`, `residuals`, `mask`, `fitted_noise` and `fitted_psf`, and `kappa`,
        `gamma`, `gamma1`, `gamma2` and `mu`, as far as the fit has them. `x` and `y` are the pixels' places in arcsec.
        """
        from sublens.data.imaging.observation import pixel_centres

        names = ("data", "model", "lens_light", "residuals", "mask", "restored", "fitted_noise", "fitted_psf")
        images = {name: array for name in names for array in self._arrays(name).values()} | self._arrays("lensing")
        positions = pixel_centres(images["data"].shape, self.summary["pixel_scale"])
        return images | {"mask": images["mask"] != 0, "x": positions.real, "y": positions.imag}

    @cached_property
    def source(self) -> dict[str, np.ndarray]:
        """The first source on square pixels: its `brightness` and `error`, and the pixels' `x` and `y` in arcsec."""
        from astropy.io import fits

        from sublens.data.imaging._headers import positions_of

        if not (arrays := self._arrays("source")):
            raise InputError(f"{self.folder} holds no source.fits; `posterior.source` has the cells of any source")
        positions = positions_of(fits.getheader(self.folder / "source.fits"))
        return {"brightness": arrays["source"], "error": arrays["error"], "x": positions.real, "y": positions.imag}

    def _arrays(self, name: str) -> dict[str, np.ndarray]:
        from astropy.io import fits

        if not (path := self.folder / f"{name}.fits").is_file():
            return {}
        with fits.open(path) as hdus:
            return {hdu.name.lower(): np.array(hdu.data, float) for hdu in hdus}

    def _reading(self, name: str) -> Posterior | None:
        return Posterior.read(self.folder / READINGS[name]) if self.summary.get(name) else None

    def _verdict_lines(self) -> list[str]:
        verdicts, subhalos = self.verdicts, self.subhalos
        if self.verdict == "inconclusive":
            lines = ["The verdict is inconclusive.", *self.reasons, *self.summary["advice"]]
        elif verdicts[1:] and self.detected:
            lines = [f"{len(subhalos)} subhalos are detected." if subhalos[1:] else "A subhalo is detected."]
        else:
            verdict = "A subhalo is detected" if self.detected else "No subhalo is detected"
            lines = [f"{verdict}: {_GAIN.format(**self.summary)}"]
        if not verdicts[1:]:
            return lines + [line for subhalo in subhalos for line in _lines_of_subhalo(subhalo)]
        for each, subhalo in zip_longest(verdicts, subhalos):
            name = f"Subhalo {each['stated']} of `model`" if each["stated"] else "The search's candidate"
            place, verdict = "({x:.2f}, {y:.2f})".format(**each), each["verdict"].replace("_", " ")
            lines.append(f"{name}, fitted at {place}, is {verdict}: {_GAIN.format(**each)}")
            lines += _lines_of_subhalo(subhalo) if subhalo else []
            if each["verdict"] == "inconclusive":
                lines += [reason for reason in each["reasons"] if reason not in self.reasons]
        return lines

    def __str__(self) -> str:
        files = f"See {self.folder / 'report.pdf'} and {self.folder / 'summary.json'}."
        return "\n".join([*self._verdict_lines(), *_lines_of_the_other_parts(self.summary), files])

    __repr__ = __str__

    def _repr_png_(self) -> bytes | None:
        picture = self.folder / "overview.png"
        return picture.read_bytes() if picture.is_file() else None

    def _repr_html_(self) -> str:
        """A notebook prefers this to the bare picture, so the verdict and the warnings are seen with it."""
        lines = [*self._verdict_lines(), *(f"Warning: {warning}" for warning in self.summary["warnings"])]
        page = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        if picture := self._repr_png_():
            source = "data:image/png;base64," + base64.b64encode(picture).decode()
            page += f'<img src="{source}" alt="The data, model, residuals and source" style="max-width: 100%">'
        return page
