"""The files in a fit's folder.

They must be known before they are written, so that a user's file in the way is refused before any work is done.
"""

from collections.abc import Iterable

from sublens.fitting.result import READINGS

SUMMARY = "summary.json"
"""This file is written last, so a folder that has it holds a whole fit."""
RECORD = "lens_file.json"
MAP_FILES = tuple(f"sensitivity.{ending}" for ending in ("csv", "fits", "json", "npz", "png"))
_FIGURES = ("overview", "corner", "bands", "parts", "corrections", "profile", "nature", "sensitivity")
REPORT_FILES = ("report.pdf", "overview.png", "figures/drawn.json", *(f"figures/{name}.pdf" for name in _FIGURES))


def files_of_a_fit(other_bands: Iterable[str], *, is_interferometric: bool) -> list[str]:
    """Lists every file that a fit may write, including its report."""
    frames = ["data", "model", "lens_light", "residuals", "mask", "source", "fitted_noise", "fitted_psf"]
    frames += ["restored"] * is_interferometric
    folders = ["", *(f"bands/{name}/" for name in other_bands)]
    images = [f"{folder}{name}.fits" for folder in folders for name in frames]
    tables = ["chains.npz", *READINGS.values(), "scan.csv", "convergence.csv", "parameters.tex"]
    return [SUMMARY, RECORD, *tables, *images, "lensing.fits", *REPORT_FILES]
