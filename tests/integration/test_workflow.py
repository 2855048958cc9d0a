"""The whole workflow in miniature, and what each kind of edit reruns.

It runs from a built wheel, outside the checkout and in folders with spaces. Each rule has only its own environment,
which a real conda builds. Without micromamba to install that conda, the rules use the wheel's own packages.

The quick tier runs the first and the last of the paper's four simulations. The slow tier adds the other two.
"""

import hashlib
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from conftest import ROOT

from sublens._util.storage import read_json

pytestmark = pytest.mark.xdist_group("workflow")
HAS_CONDA = bool(shutil.which("micromamba"))
needs_conda = pytest.mark.skipif(not HAS_CONDA, reason="micromamba, which installs conda for this test, is not in PATH")
CONFIGS = ("config.yaml", "tests/miniature.yaml")
TRUE_MASSES = {"sim1": 1.020e9, "sim2": 1.494e9, "sim3": 2.326e9, "sim4": 8.632e9}


def run(folder, *words, **variables):
    """The installed `sublens`, activated over conda's base. This Python and its packages are not in PATH."""
    base = folder.parent / "conda"
    path = os.pathsep.join([str(folder.parent / "an install/bin"), str(base / "bin"), os.defpath])
    # uv compiles no bytecode, so Python must be free to keep it.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    environment |= {"PATH": path, "CONDA_PREFIX": str(base), "CONDA_SHLVL": "1"} | variables
    command = [folder.parent / "an install/bin/sublens", *words]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def snakemake(folder, *options, target="quick", overlays=(), **variables):
    options = (*options, "--sdm", "conda") if HAS_CONDA else options
    return run(folder, "reproduce", target, *options, "--configfile", "miniature.yaml", *overlays, **variables)


def install_conda(base):
    """It knows of no channel but conda-forge, and leaves no list of its environments in the home folder."""
    command = ["micromamba", "create", "--quiet", "--yes", "--prefix", base, "--override-channels"]
    environment = os.environ | {"MAMBA_REGISTER_ENVS": "false"}
    subprocess.run([*command, "--channel", "conda-forge", "conda=26.7"], env=environment, check=True)
    (base / ".condarc").write_text("channels: [conda-forge]\nchannel_priority: strict\nregister_envs: false\n")


def installed(folder, name=""):
    return next((folder.parent / "an install").glob("lib/*/site-packages/sublens")) / name


def digest(package):
    files = sorted(path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def planned(folder, overlays=()):
    """The jobs that a run would do, counted by rule, and the files that they would write."""
    result = snakemake(folder, "--dry-run", overlays=overlays)
    assert result.returncode == 0, result.stderr
    rules = Counter(re.findall(r"^(?:local)?rule (\w+):", result.stdout, re.MULTILINE))
    del rules["quick"]
    return rules, " ".join(re.findall(r"^ +output: (.*)", result.stdout, re.MULTILINE))


@contextmanager
def edited(path, old, new):
    """The file keeps its date, as it might after a checkout, so only its content can give the edit away."""
    before, status = path.read_text(), path.stat()
    assert old in before
    try:
        path.write_text(before.replace(old, new, 1))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        yield
    finally:
        path.write_text(before)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def without_sim2_and_sim3(config):
    config = re.sub(r"^  sim[23]:.*\n(    .*\n)*", "", config, flags=re.MULTILINE)
    return config.replace("fits: [sim1, sim3], corner: sim3", "fits: [sim1, sim4], corner: sim4")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    home = tmp_path_factory.mktemp("wheel")
    folder, install, uv = home / "a project", home / "an install", [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "build", "--wheel", "--out-dir", home, ROOT], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, install], check=True)
    add = [*uv, "pip", "install", "--python", install / "bin/python"]
    subprocess.run([*add, "--no-deps", "--requirements", ROOT / "requirements.txt"], check=True)
    # A copy, since tests edit it, and a link would carry the edit into uv's cache.
    subprocess.run([*add, "--link-mode", "copy", *home.glob("*.whl")], check=True)

    if HAS_CONDA:
        install_conda(home / "conda")
    folder.mkdir()
    for path in map(ROOT.joinpath, CONFIGS):
        (folder / path.name).write_text(without_sim2_and_sim3(path.read_text()))
    before = digest(installed(folder))
    result = snakemake(folder)
    assert result.returncode == 0, result.stderr[-5000:]
    (home / "shown.txt").write_text(result.stderr + result.stdout)
    assert digest(installed(folder)) == before, "the install must be able to be read-only"
    return folder


@pytest.fixture(scope="module")
def whole_project(project):
    """The same folder, once it has all four simulations. The tests that take it must come last."""
    for name in CONFIGS:
        shutil.copy(ROOT / name, project)
    result = snakemake(project)
    assert result.returncode == 0, result.stderr[-5000:]
    return project


def table(project, name):
    return pd.read_csv(project / f"results/quick/tables/{name}.csv")


def assert_finds_the_subhalos(project, names):
    fits, masses = table(project, "best_fits"), table(project, "masses").set_index("scenario")
    assert fits["scenario"].tolist() == names
    assert (abs(fits["x_s"] + 1j * fits["y_s"] - (-1.5 - 0.37j)) < 0.08).all()
    assert (abs(fits["b"] - 1.606) < 0.02).all()
    assert (masses["effective_error"].abs() < 0.3).all()
    assert masses.loc["sim4", "total_error"] < -0.7
    assert masses["total_true"].tolist() == pytest.approx([TRUE_MASSES[name] for name in names], rel=1e-3)


def test_the_blind_fits_find_the_subhalo_and_its_effective_mass(project):
    assert_finds_the_subhalos(project, ["sim1", "sim4"])


def test_the_scan_detects_a_heavy_subhalo_and_not_a_light_one(project, config):
    light, heavy = table(project, "scans").query("scanned == 'kappa0'")["delta_ln_evidence"]
    assert light < config.detection_threshold < 5 * config.detection_threshold < heavy


def test_every_artifact_is_written_and_marked_unconverged(project):
    results = project / "results/quick"
    for number in range(1, 9):
        assert len(list(results.glob(f"figures/fig{number}_*"))) == 3
    for name in ("best_fits", "masses", "radii", "convergence", "claims", "grids"):
        assert not table(project, name)["converged"].any()
        assert "converged" in (results / f"tables/{name}.tex").read_text()
    assert not pd.read_csv(results / "figures/fig7_mass_profiles.csv")["converged"].any()
    assert (results / "report.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_shows_its_progress_and_ends_with_its_headlines(project):
    shown = (project.parent / "shown.txt").read_text()
    assert len(re.findall(r"^\[ ?\d+/41, \d+:\d\d\] \w+", shown, re.MULTILINE)) == 41
    assert len(shown.splitlines()) < 130
    assert "reason:" not in shown
    assert any("reason:" in log.read_text() for log in project.glob(".snakemake/log/*"))
    again = snakemake(project)
    assert "Nothing to be done" in again.stderr
    assert shown.endswith(again.stdout)
    assert again.stdout.splitlines()[-1] == f"The report is {project / 'results/quick/report.pdf'}"
    assert f"{table(project, 'masses')['effective_error'][1]:+.1%}" in again.stdout
    assert "do not cite" in again.stdout


def test_a_second_run_does_nothing(project):
    (project / "results/quick/mocks/sim1.fits").touch()
    assert not planned(project)[0]


def test_editing_a_plot_redraws_only_it_and_the_report(project):
    with edited(installed(project, "bundled/scripts/plot_curves.py"), "lower right", "upper left"):
        rules, outputs = planned(project)
    assert rules == {"plot_curves": 1, "build_report": 1}
    assert "fig7_mass_profiles" in outputs


def test_editing_a_comment_or_a_docstring_reruns_nothing(project):
    with (
        edited(installed(project, "inversion/evidence.py"), '"""', '# A comment.\n"""More words. '),
        edited(installed(project, "bundled/scripts/plot_curves.py"), "Figure 7:", "The seventh figure:"),
    ):
        assert not planned(project)[0]


def test_editing_a_package_that_a_script_imports_from_reruns_it(project):
    with edited(installed(project, "report/__init__.py"), '"""', 'ADDED = 1\n"""'):
        assert "fig6_corner" in planned(project)[1]


def test_editing_the_style_redraws_and_refits_nothing(project):
    with edited(installed(project, "report/_style.py"), "magma", "viridis"):
        rules, outputs = planned(project)
    assert (rules["plot_curves"], rules["plot_images"]) == (7, 4)
    assert not re.search("mocks/|fits/|searches/|scans/", outputs)


def test_editing_a_scenario_refits_only_that_one(project):
    with edited(project / "config.yaml", "kappa0: 0.14", "kappa0: 0.15"):
        rules, outputs = planned(project)
    assert (rules["sample_posterior"], rules["scan_subhalo"]) == (2, 0) and "fig6_corner" not in outputs
    assert set(re.findall(r"sim\d", outputs)) == {"sim1"}


def test_reordering_the_config_changes_nothing(project):
    with edited(
        project / "config.yaml", "b: [0.5, 3.0]\n      alpha: [0.6, 1.4]", "alpha: [0.6, 1.4]\n      b: [0.5, 3]"
    ):
        assert not planned(project)[0]


def test_editing_the_inversion_refits_and_keeps_the_mocks(project):
    with edited(installed(project, "inversion/sources/_curvature.py"), "-2.0", "-2.1"):
        rules, _ = planned(project)
    assert (rules["sample_posterior"], rules["scan_subhalo"], rules["simulate_image"]) == (4, 8, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed: 1", "sead: 1", "unknown key 'sead'; did you mean 'seed'?"),
        ("corner: sim4", "corner: sim5", "no scenario is called 'sim5'"),
        ("  sim4:", "  sim1:", "'sim1' is given twice"),
        ("alpha: [0.6, 1.4]", "alpha: [1.4, 0.6]", "scenarios.sim1.priors.alpha"),
    ],
)
def test_a_bad_config_gets_one_line(project, old, new, message):
    with edited(project / "config.yaml", old, new):
        result = snakemake(project, "--dry-run")
    assert result.returncode != 0
    assert message in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("target", ["results/quick/fits/my-lens.smooth.npz", "results/lenses/my-lens/fitted.json"])
def test_a_target_that_names_nothing_in_the_config_gets_one_line(project, target):
    result = snakemake(project, "--dry-run", target=target)
    assert result.returncode == 2
    assert "none is called 'my-lens'" in result.stderr.splitlines()[-1]


def test_there_may_be_hundreds_of_scenarios(project):
    (project / "many.yaml").write_text("scenarios:\n" + "".join(f"  s{k}: {{extends: sim4}}\n" for k in range(200)))
    result = snakemake(project, target="results/paper/tables/scenarios.csv", overlays=["many.yaml"])
    assert result.returncode == 0, result.stderr[-1000:]
    assert len(pd.read_csv(project / "results/paper/tables/scenarios.csv")) == 202


def test_a_repeated_key_in_an_overlay_is_refused(project):
    with edited(project / "miniature.yaml", "runs:", "scans: {}\nruns:"):
        result = snakemake(project, "--dry-run")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "miniature.yaml: line 10: the key 'scans' is given twice" in result.stderr


@needs_conda
@pytest.mark.parametrize("name", ["inference", "plotting", "report", pytest.param("lenses", marks=pytest.mark.slow)])
def test_each_script_imports_in_its_own_environment(project, name):
    """Also those of the targets that are too long to run here, and the packages that they import only on demand."""
    if name == "lenses":  # The miniature has built the others.
        (project / "lenses.yaml").write_text("lenses: {mine: mine.yaml}")
        result = snakemake(project, "--conda-create-envs-only", target="lenses", overlays=["lenses.yaml"])
        assert result.returncode == 0, result.stderr[-3000:]
    made = {path.read_text(): path.with_suffix("") for path in project.glob(".snakemake/conda/*.yaml")}
    (prefix,) = [prefix for text, prefix in made.items() if text in environment_files(name).values()]
    update = runpy.run_path(str(ROOT / "envs/update.py"))
    scripts = update["scripts_by_environment"]()[name]
    imports = "import " + ", ".join(sorted(scripts | update["modules_imported_by"](scripts)))
    library = os.pathsep.join([str(ROOT / "scripts"), str(ROOT / "src")])
    subprocess.run([prefix / "bin/python", "-s", "-c", imports], env={"PYTHONPATH": library}, check=True)


def environment_files(name):
    """The text of the environment for each kind of platform, by its path in the workflow."""
    return {path: (ROOT / path).read_text() for path in (f"envs/{name}.yaml", f"envs/portable/{name}.yaml")}


@needs_conda
def test_a_missing_pin_fails(project, tmp_path):
    """The plots get the report's pins, which lack pandas. Neither the install nor the user's home may lend it."""
    (tmp_path / "lib/python3.11").mkdir(parents=True)
    (tmp_path / "lib/python3.11/site-packages").symlink_to(installed(project).parent)
    with ExitStack() as edits:
        for path, pins in environment_files("report").items():
            plotting = installed(project, f"bundled/{path}").with_stem("plotting")
            edits.enter_context(edited(plotting, plotting.read_text(), pins))
        result = snakemake(project, target="results/paper/figures/fig1_stripping.pdf", PYTHONUSERBASE=str(tmp_path))
    assert result.returncode != 0
    assert "No module named 'pandas'" in result.stderr
    assert "plot_curves fig1_stripping failed; see results/paper/logs/plot_curves.fig1_stripping.log" in result.stderr
    assert "--code" not in result.stderr
    assert "The report is" not in result.stdout


@pytest.mark.slow
def test_a_lens_is_refitted_for_a_new_value_and_not_for_a_comment(project):
    """Its image is missing, so its job ends at once. It is slow only because conda builds its environment."""
    lens_file, target = project / "absent.yaml", "results/lenses/absent/fitted.json"
    lens_file.write_text("image: absent.fits\nnoise: 0.1\npsf: none\nredshifts: {lens: 0.4, source: 1.7}  # SDSS\n")
    options = ("--config", "lenses={absent: absent.yaml}")
    assert snakemake(project, *options, target=target).returncode == 0
    assert "absent.fits" in read_json(project / target)["error"]
    for old, new, is_refitted in [("SDSS", "From SDSS.", False), ("1.7", "1.8", True)]:
        with edited(lens_file, old, new):
            assert ("rule fit_lens" in snakemake(project, "--dry-run", *options, target=target).stdout) == is_refitted


def test_a_conda_that_does_not_work_is_named(project, tmp_path):
    (tmp_path / "conda").symlink_to(shutil.which("false"))
    result = run(project, "reproduce", "quick", "--sdm", "conda", PATH=os.pathsep.join([str(tmp_path), os.defpath]))
    assert result.returncode != 0
    assert "Is conda installed" in result.stderr


@pytest.mark.slow
def test_the_install_measures_a_lens(project, write_lens_file):
    effort = {"search": {"candidates": 1}, "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20}}
    result = run(
        project, "fit", write_lens_file(source={"rays_per_side": 1, "cells_per_side": 12}, **effort), "--out", "my fit"
    )
    assert result.returncode == 0, result.stderr[-3000:]
    (subhalo,) = read_json(project / "my fit/summary.json")["subhalos"]
    assert (subhalo["x"]["median"], subhalo["y"]["median"]) == pytest.approx((0.71, 0.62), abs=0.05)
    assert (project / "my fit/report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_install_redraws_the_published_answers(project):
    result = snakemake(project, target="answers")
    assert result.returncode == 0, result.stderr[-3000:]
    published = sorted((ROOT / "results/published/questions").glob("*/*.csv"))
    assert len(published) == 22
    for path in published:
        ours = pd.read_csv(project / "results/answers" / path.parent.name / path.name)
        pd.testing.assert_frame_equal(ours, pd.read_csv(path), rtol=1e-4, atol=1e-6, obj=path.name)


def test_the_browsable_report_has_every_figure_with_its_caption(project):
    result = snakemake(project, "--report", "report.html")
    assert result.returncode == 0, result.stderr[-3000:]
    page = (project / "report.html").read_text()
    for figure in project.glob("results/quick/figures/*.png"):
        caption = re.search(rf'"{figure.stem}" %}}\n(.*)', (ROOT / "workflow/captions/figures.rst").read_text())[1]
        assert figure.name in page
        assert max(re.findall("[A-Za-z ]+", caption), key=len).strip() in page


@pytest.mark.slow
def test_the_blind_fits_find_all_four_subhalos(whole_project):
    assert_finds_the_subhalos(whole_project, list(TRUE_MASSES))


@pytest.mark.slow
@pytest.mark.usefixtures("whole_project")
def test_the_how_to_page(project):
    """Each block that names a file is written to it, and each command is run, in miniature. This goes last."""
    page = "".join((ROOT / f"docs/how-to/{name}.md").read_text() for name in ("scenarios", "simulate"))
    for name, content in re.findall(r"```\w+\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (project / name).write_text(content)
    rules, outputs = planned(project, ["mine.yaml"])
    assert not re.search(r"(mocks|searches|fits|slopes)/sim|scans/(kappa0|distance)", outputs)
    assert rules["search_lens"] == 4 and not re.search("fig6_corner|tables/scans", outputs)

    commands = [line.split("#")[0].split() for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines()]
    assert len(commands) == 4
    for program, *words in commands:
        if program == "./reproduce":
            result = snakemake(project, target=words[0], overlays=words[2:])
        else:
            result = run(project, *words)
        assert result.returncode == 0, result.stderr[-3000:]

    masses = table(project, "masses").set_index("scenario")
    assert masses.index[4:].tolist() == ["hubble", "alma", "pair", "pair #2", "plummer"]
    assert (masses["effective_error"].abs() < 0.4).all()
    assert masses.loc["plummer", "effective_true_own"] == pytest.approx(6e8, rel=1e-4)
    assert set(pd.read_csv(project / "results/quick/figures/fig7_mass_profiles.csv")["scenario"]) == set(masses.index)
    scan = table(project, "scan_noise")
    assert scan["delta_ln_evidence"].is_monotonic_decreasing and len(scan) == 3
    answer = pd.read_csv(project / "results/questions/tables/depth.csv")
    assert answer["delta_ln_evidence"].is_monotonic_decreasing and answer["seeds"].tolist() == [2, 2]
    assert (project / "results/questions/report.pdf").read_bytes().startswith(b"%PDF")

    with edited(project / "plummer.py", "-2.5", "-2.6"):
        outputs = planned(project, ["mine.yaml"])[1]
    assert set(re.findall(r"fits/(\w+)", outputs)) == {"plummer"}
    with edited(project / "plummer.py", "import ", "import  "):
        assert not planned(project, ["mine.yaml"])[0]
