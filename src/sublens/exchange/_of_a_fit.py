"""`sublens radius` on a fit's folder: its masses for any redshifts, from its stored chains."""

from pathlib import Path
from typing import Any

from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.fitting.chains._solar_masses import with_redshifts
from sublens.fitting.config._redshifts import LensRedshifts
from sublens.fitting.results._host import einstein_masses
from sublens.fitting.results._perturbers import masses_of
from sublens.fitting.results._record import stored_record
from sublens.lens.distances import Cosmology, Distances
from sublens.lens.nfw import NFW200
from sublens.studies.sensitivity._stored import read_finished_fit


def describe_fit(folder: Path, given: list[Any] | None) -> tuple[dict[str, Any], float]:
    """Returns the intervals, and the kpc in an arcsec. `given` are the lens's and the source's, or else the fit's."""
    result = read_finished_fit(folder)
    stored = result.free_profile or result.posterior
    if (record := stored_record(folder)) is None:
        raise InputError(f"{folder}: this fit does not record its redshifts; its masses are in its summary.json")
    settings, cosmology = record["settings"], Cosmology(**record["settings"].get("cosmology", {}))
    fitted = settings.get("redshifts") and LensRedshifts.model_validate(settings["redshifts"])
    if not (
        wanted := validate(LensRedshifts, {"lens": given[0], "source": given[1:]}, "--redshifts") if given else fitted
    ):
        raise InputError(f"{folder}: this fit has no redshifts; give them as --redshifts LENS SOURCE")
    needs_its_own = not stored.lens.has_one_plane or any(isinstance(each, NFW200) for each in stored.lens.subhalos)
    if needs_its_own and wanted != fitted:
        raise InputError(
            f"{folder}: this fit's model depends on its redshifts; change them in its lens file, and refit"
        )
    posterior = with_redshifts(stored, fitted, wanted, cosmology)
    found = {
        "host": einstein_masses(posterior, wanted, cosmology),
        "subhalos": [masses_of(posterior, index, wanted, cosmology) for index in range(len(stored.lens.subhalos))],
    }
    return found, Distances.between(wanted, cosmology).kpc_per_arcsec
