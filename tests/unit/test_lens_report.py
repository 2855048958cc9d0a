"""A fit's report, and the table of lenses, for each way that a fit can end."""

import runpy

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import stored_fits
from conftest import ROOT
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.figure import Figure

from sublens.data.imaging.files import read_image, write_image
from sublens.fitting.result import FitResult
from sublens.report._colour_bars import add_colour_bar
from sublens.report._fit_images import FitImages
from sublens.report._lens import write_report
from sublens.report._overview import overview_of_hosts
from sublens.workflow._headlines import headlines

TEMPLATES = [ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"]


@pytest.mark.parametrize("unit", [3.1e-19, 0.0042, 0.77, 5400, 8.3e11])
@pytest.mark.parametrize(("width", "low"), [(None, -0.13), (0.25, 0), (0.002, -0.001)])
def test_a_colour_bars_labels_are_round_true_and_apart(unit, width, low):
    figure = Figure(figsize=(2.4, 2))
    norm = AsinhNorm(width * unit, low * unit, unit) if width else Normalize(low * unit, unit)
    axes = figure.subplots()
    add_colour_bar(axes, axes.imshow(unit * np.eye(2), norm=norm))
    figure.draw_without_rendering()
    bar = figure.axes[1]
    labels = bar.get_yticklabels()
    numbers = [float(label.get_text().replace("−", "-")) for label in labels]
    power = int(bar.get_ylabel().partition("{")[2].partition("}")[0] or 0)
    assert len(labels) >= 3 and max(len(label.get_text()) for label in labels) <= 7
    assert numbers == [float(f"{number:.2g}") for number in numbers]
    assert np.array(numbers) * 10.0**power / unit == pytest.approx(bar.get_yticks() / unit)
    boxes = [label.get_window_extent() for label in labels]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize("stored", [stored_fits.detection, stored_fits.doubtful, stored_fits.no_lens])
def test_every_kind_of_fit_gets_a_report(stored, tmp_path):
    stored(tmp_path / "fit")
    stored_fits.on_the_sky(tmp_path / "fit")
    stored_fits.edit(tmp_path / "fit", gaussian_priors={"alpha": {"mean": 1.08, "sigma": 0.16}})
    with mpl.rc_context():
        write_report(tmp_path / "fit", TEMPLATES, "a lens")
    assert (tmp_path / "fit/report.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "fit/overview.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_and_the_printed_result_give_each_subhalos_verdict(tmp_path):
    (found,) = stored_fits.detection(tmp_path / "fit")["verdicts"]
    failed = {"verdict": "inconclusive", "stated": 1, "x": -0.5, "y": 0.25, "reasons": ["It fails a check."]}
    spurious = {"verdict": "not_detected", "stated": 2, "delta_ln_evidence": 0.44, "threshold": 9.0, "checks": {}}
    stored_fits.edit(tmp_path / "fit", verdicts=[found, found | failed, found | failed | spurious])
    printed = str(FitResult.read(tmp_path / "fit"))
    assert printed.count("Effective mass") == printed.count("It fails a check.") == 1
    assert "Subhalo 2 of `model`, fitted at (-0.50, 0.25), is not detected: delta ln E is 0.4" in printed
    with mpl.rc_context():
        write_report(tmp_path / "fit", TEMPLATES, "a lens")
    assert (tmp_path / "fit/report.pdf").read_bytes().startswith(b"%PDF")


def test_figures_are_drawn_again_only_for_another_fit(tmp_path):
    def drawn_at():
        with mpl.rc_context():
            write_report(tmp_path / "fit", TEMPLATES, "a lens")
        return (tmp_path / "fit/figures/overview.pdf").stat().st_mtime_ns

    stored_fits.no_lens(tmp_path / "fit")
    first = drawn_at()
    assert drawn_at() == first
    stored_fits.edit(tmp_path / "fit", seed=99)
    assert drawn_at() > first


def test_each_rival_is_drawn_with_its_own_curve_and_images(tmp_path):
    summary = stored_fits.doubtful(tmp_path / "fit")
    panels = [axes for axes in overview_of_hosts(tmp_path / "fit", summary).axes if axes.get_title().startswith("host")]
    for axes, host in zip(panels, summary["hosts"], strict=True):
        (curve, images), b = axes.lines, host["model"]["host"]["b"]
        assert f"{b:.2f}" in axes.get_title() and f"{host['score']:.1f}" in axes.get_title()
        assert np.nanmax(np.hypot(*curve.get_data())) == pytest.approx(b, rel=0.3)
        assert images.get_xydata().tolist() == host["images"]


def test_the_compass_follows_the_sky_and_needs_one(tmp_path):
    summary = stored_fits.no_lens(tmp_path / "fit")
    assert not overview_of_hosts(tmp_path / "fit", summary).axes[0].texts
    summary = stored_fits.on_the_sky(tmp_path / "fit", north=(0, -1), east=(-1, 0))
    axes = overview_of_hosts(tmp_path / "fit", summary).axes[0]
    letters = {text.get_text(): complex(*text.get_position()) for text in axes.texts}
    assert np.angle(letters["N"] - letters["E"], deg=True) == pytest.approx(-45)
    assert all(0 < place.real < 1 and 0 < place.imag < 1 for place in letters.values())


def test_a_bright_core_does_not_hide_the_arcs(tmp_path):
    summary = stored_fits.doubtful(tmp_path / "fit")

    def top_of_the_stretch():
        return FitImages.read(tmp_path / "fit", summary).show_neighbourhood(Figure().subplots()).norm.vmax

    before, data = top_of_the_stretch(), read_image(tmp_path / "fit/data.fits")
    data[len(data) // 2, data.shape[1] // 2] += 1e4 * before
    write_image(tmp_path / "fit/data.fits", data)
    assert top_of_the_stretch() == pytest.approx(before, rel=0.01)


def test_a_blank_image_can_be_drawn(tmp_path):
    summary = stored_fits.no_lens(tmp_path / "fit")
    for name in ("data", "lens_light"):
        write_image(tmp_path / f"fit/{name}.fits", np.zeros((20, 30)))
    norms = [axes.images[0].norm for axes in overview_of_hosts(tmp_path / "fit", summary).axes[:2]]
    assert all(norm.vmin <= 0 < norm.vmax for norm in norms)


def test_the_table_of_lenses_has_every_verdict(tmp_path):
    kinds = {name: getattr(stored_fits, name) for name in ("detection", "doubtful", "no_lens", "failure")}
    for name, stored in kinds.items():
        stored(tmp_path / name)
    stored_fits.on_the_sky(tmp_path / "detection")
    tabulate = runpy.run_path(str(ROOT / "scripts/tabulate_study.py"))["tabulate_lenses"]
    tabulate([tmp_path / name / "fitted.json" for name in kinds], tmp_path / "results/lenses.csv")
    table = pd.read_csv(tmp_path / "results/lenses.csv")
    assert table["verdict"].tolist() == ["detected", "inconclusive", "inconclusive", "failed"]
    assert table["b"].notna().tolist() == [True, True, False, False]
    assert (table["dec"][0], table["reasons"][2]) == (-10.114667, "No lens was found.")
    assert headlines("lenses", tmp_path)[0] == "Lenses: 4. Failed: 1. With a subhalo detected: 1. Inconclusive: 2."
