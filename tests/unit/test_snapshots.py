"""Snapshots with few antennas: a ring off the phase centre, other sources in and beside the field, and bad gains."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from sublens._util.parallel import SERIAL
from sublens.cli import main
from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._outlying import without
from sublens.data.visibilities._tracks import Tracks
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import ARCSEC
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.prepare._images import read_for_a_blind_fit
from sublens.lens.model import Lens
from sublens.simulation.interferometer import Interferometer

# The beam is 0.6 arcsec wide, so the ring's radius is under three of its σ.
ARRAY = Interferometer(longest_baseline_km=0.55, antennas=22, hours=0.2, integrations=8)
U, V = ARRAY.baselines()
CENTRE, FIELD = 0.4 - 2j, 8
MODEL = {"host": {"b": 0.72, "q": 0.8, "theta": 30, "x": CENTRE.real, "y": CENTRE.imag}}
# In Jy: that of the dirty image.
NOISE = 2e-4
SIGMA = NOISE * U.size**0.5


def galaxy(place, flux, size=0.1):
    """A Gaussian's visibilities."""
    envelope = np.exp(-2 * (np.pi * ARCSEC * size) ** 2 * (U**2 + V**2))
    return flux * envelope * np.exp(-2j * np.pi * ARCSEC * (U * np.real(place) + V * np.imag(place)))


def lensed(*, size, flux):
    """The visibilities of a Gaussian source's images, which have that flux in all."""
    points = CENTRE + pixel_centres((90, 90), 0.03).ravel()
    sky = np.exp(-0.5 * abs((Lens(**MODEL).trace(points) - CENTRE - (0.08 + 0.03j)) / size) ** 2)
    lit = sky > 1e-3
    return sum(galaxy(*each, size=0) for each in zip(points[lit], flux * sky[lit] / sky.sum(), strict=True))


@pytest.fixture(scope="module")
def ring():
    return lensed(size=0.09, flux=0.06)


def observe(folder, values, *, phase_error=0, names_antennas=False, **keys):
    table = ARRAY.model_copy(update={"phase_error": phase_error}).measured(values, sigma=SIGMA, seed=1)
    columns = {"u": U, "v": V, "re": table.values.real, "im": table.values.imag, "sigma": np.full(U.size, SIGMA)}
    if names_antennas:
        columns |= dict(zip(("antenna1", "antenna2"), table.antennas.T, strict=True))
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "uv.csv", rows, fmt="%.10g", delimiter=",", header=",".join(columns), comments="")
    content = {"visibilities": "uv.csv", "field_of_view": FIELD} | keys
    (folder / "lens.yaml").write_text(yaml.safe_dump(content))
    return LensFile(**content)


def errors_in_sigmas(tracks, truth):
    """The rms, over the field, of the dirty image of all that is not the `truth`."""
    table = without(tracks.outlying, tracks.table)
    folded = fold(replace(table, values=table.values - truth), field_of_view=FIELD, pixel_scale=0.1)
    return np.sqrt(np.mean(folded.dirty**2)) / folded.noise


def test_sources_outside_the_field_leave_no_sidelobes(ring, tmp_path, caplog):
    """The first is five times as bright as the ring."""
    tracks = Tracks.read(observe(tmp_path, ring + galaxy(9.03 + 3.1j, 0.1) + galaxy(-2 + 12j, 0.008)), tmp_path)
    found = sorted(tracks.outlying, key=lambda each: -each.peak)
    assert [each.centre for each in found] == pytest.approx([9.03 + 3.1j, -2 + 12j], abs=0.2)
    assert errors_in_sigmas(replace(tracks, outlying=()), ring) > 10
    assert errors_in_sigmas(tracks, ring) == pytest.approx(1, abs=0.2)
    assert tracks.table.weights == pytest.approx(SIGMA**-2) and tracks.field_of_view == FIELD and not caplog.messages


def test_a_field_that_cuts_the_ring_is_widened(ring, tmp_path):
    tracks = Tracks.read(observe(tmp_path, ring, field_of_view=4), tmp_path)
    assert tracks.field_of_view / 2 > abs(CENTRE.imag) + 1.5 * MODEL["host"]["b"] and not tracks.outlying
    assert tracks.deconvolved(0.15, 1).sky.sum() * 0.15**2 == pytest.approx(0.06, rel=0.05)


def test_errors_of_unnamed_antennas_are_counted_in_the_weights(ring, tmp_path):
    settings = observe(tmp_path, ring, phase_error=30)
    as_given = Tracks.read(settings.model_copy(update={"rescale_weights": False}), tmp_path)
    assert errors_in_sigmas(as_given, ring) > 2.5
    assert errors_in_sigmas(Tracks.read(settings, tmp_path), ring) < 1.5


def test_a_barely_resolved_ring_is_found_beside_brighter_sources(ring, tmp_path):
    inside, outside = CENTRE + 1.3 + 1.3j, -8 + 5j
    settings = observe(tmp_path, ring + galaxy(inside, 0.04) + galaxy(outside, 0.06), pixel_scale=0.15)
    image, _ = read_for_a_blind_fit(settings, tmp_path, SERIAL)
    assert image.first_model.shows_a_lens and not image.first_model.rivals
    assert image.centre == pytest.approx(CENTRE, abs=0.15) and image.radius == pytest.approx(0.72, rel=0.2)
    unlensed = image.summary_of_the_data(None)["interferometer"]["unlensed_sources"]
    assert [complex(*place) for place in unlensed] == pytest.approx([inside, outside], abs=0.2)


def test_the_ring_of_a_wide_source_is_not_taken_for_an_unlensed_one(tmp_path):
    settings = observe(tmp_path, lensed(size=0.12, flux=0.15), pixel_scale=0.15)
    image, _ = read_for_a_blind_fit(settings, tmp_path, SERIAL)
    assert not image.unlensed and image.radius == pytest.approx(0.72, rel=0.2)


@pytest.mark.parametrize("size", [0.05, 0.4])
def test_one_galaxy_is_no_ring(size, tmp_path):
    image, _ = read_for_a_blind_fit(observe(tmp_path, galaxy(CENTRE, 0.03, size), pixel_scale=0.15), tmp_path, SERIAL)
    assert not image.first_model.shows_a_lens


def test_the_true_lens_leaves_only_noise_by_default(ring, tmp_path, capsys):
    """With a galaxy that touches the ring, another outside the field, and errors of phase."""
    sky = ring + galaxy(CENTRE + 1.3 + 1.3j, 0.04) + galaxy(-8 + 5j, 0.06)
    observe(tmp_path, sky, phase_error=15, names_antennas=True, model=MODEL, source={"rays_per_side": 2})
    assert main(["evidence", str(tmp_path / "lens.yaml"), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["chi2"] == pytest.approx(2 * U.size, rel=0.05) and not printed.err
