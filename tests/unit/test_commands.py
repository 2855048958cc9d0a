"""The commands and the Python interface, as users meet them."""

import numpy as np
import pytest
from conftest import run_json

import sublens
from sublens._util.storage import read_archive, read_json, write_json
from sublens.cli import main
from sublens.data.imaging.files import write_image
from sublens.errors import InputError


def test_the_reference_lens_file(shared, capsys):
    path = shared / "data/paper-mocks/sim1.yaml"
    evidence, (subhalo,) = run_json(capsys, "evidence", path), run_json(capsys, "radius", path)["subhalos"]
    assert (evidence["minus_2_ln_evidence"], evidence["source_cells"]) == (pytest.approx(13975.386, abs=0.05), 2453)
    assert subhalo["radius"] == pytest.approx({"numerical": 0.1483, "general": 0.1466, "approx": 0.1849}, abs=1e-4)


def test_radius_needs_only_a_model_and_redshifts(tmp_path, capsys):
    path = tmp_path / "lens.yaml"
    text = "redshifts: {lens: 3e-1, source: 2}\r\nmodel:\r\n  host: {b: 1}\r\n  subhalos:\r\n"
    path.write_text(text, encoding="utf-16")
    assert run_json(capsys, "radius", path) == {"subhalos": []}
    path.write_text(text + "  - {profile: cuspy, kappa0: 0.3, gamma: 1, r_t: 0.3, x: 1, y: 0}", encoding="utf-8-sig")
    (subhalo,) = run_json(capsys, "radius", path)["subhalos"]
    assert (subhalo["radius"]["general"], subhalo["radius"]["approx"]) == (None, None)
    assert 0 < subhalo["effective_mass"] < subhalo["total_mass"]
    assert main(["radius", str(path)]) == 0
    assert f"{subhalo['radius']['numerical']:.4f} arcsec" in capsys.readouterr().out


@pytest.mark.parametrize("grid", ["paper", "smooth"])
def test_load_gives_the_posterior_of_the_evidence_command(write_lens_file, capsys, grid):
    path = write_lens_file(source={"grid": grid}, priors={"alpha": [1, 1.2], "gamma2": -0.02})
    problem, evidence = sublens.load(str(path)), run_json(capsys, "evidence", path)
    assert problem.parameter_names == [
        "b",
        "alpha",
        "q",
        "theta",
        "x",
        "y",
        "gamma1",
        "b_s",
        "x_s",
        "y_s",
        "regularization",
    ]
    expected = -evidence["minus_2_ln_evidence"] / 2 - np.log(evidence["regularization"])
    assert problem.log_posterior(problem.start) == pytest.approx(expected, abs=0.01)
    for alpha in (1.21, np.nan):
        assert problem.log_posterior([problem.start[0], alpha, *problem.start[2:]]) == -np.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pixel_size": 0.1}, "unknown key 'pixel_size'; did you mean 'pixel_scale'"),
        ({"model": {"host": {"b": 1, "q": 1.2}}}, "model.host.q: Input should be less than or equal to 1 (got 1.2)"),
        ({"model": {"host": {"b": True}}}, "b cannot be true or false"),
        ({"model": {"host": {"b": 1}, "subhalos": [{"profile": "nfw"}]}}, "one of pseudo_jaffe, cuspy, truncated_nfw"),
        ({"redshifts": {"lens": 1, "source": 0.5}}, "must lie behind the lens"),
        ({"noise": -1}, "noise: Input should be greater than 0"),
        ({"image": None}, "image: required"),
        ({"image": "absent.fits"}, "absent.fits: no such file"),
        ({"image": "cut.fits"}, "cut.fits: not a whole FITS file"),
        ({"mask": "empty.fits"}, "mask leaves no pixel"),
        ({"noise": "psf.fits"}, "noise has shape (5, 5), but image has shape (75, 84)"),
        ({"source": {"grid": "paper", "limits": {"x": [5, 6], "y": [5, 6]}}}, "no usable grid"),
    ],
)
def test_bad_input_gets_one_line(write_lens_file, tmp_path, capsys, changes, message):
    (tmp_path / "cut.fits").write_bytes((tmp_path / "image.fits").read_bytes()[:9000])
    write_image(tmp_path / "empty.fits", np.zeros((75, 84)))
    assert main(["evidence", str(write_lens_file(**changes))]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err


def test_a_repeated_key_is_refused(tmp_path, capsys):
    (tmp_path / "lens.yaml").write_text("model:\n  host: {b: 1}\n  host: {b: 2}\n")
    assert main(["radius", str(tmp_path / "lens.yaml")]) == 2
    assert "line 3: the key 'host' is given twice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("priors", "message"),
    [({"slope": [1, 2]}, "unknown parameter 'slope'"), ({"q": [0.5, 1.5]}, "host.q"), ({"b": [1, 2]}, "set priors.b")],
)
def test_bad_priors_are_refused(write_lens_file, priors, message):
    with pytest.raises(InputError, match=message):
        sublens.load(write_lens_file(priors=priors))


def test_stored_files_of_a_later_format_or_with_pickles_are_refused(tmp_path):
    write_json(tmp_path / "later.json", {"format_version": 99})
    with pytest.raises(InputError, match="format version 99"):
        read_json(tmp_path / "later.json")
    np.savez(tmp_path / "pickled.npz", metadata=np.array({"format_version": 1}))
    with pytest.raises(InputError, match="not a whole sublens archive"):
        read_archive(tmp_path / "pickled.npz")


def test_a_ctrl_c_that_numba_has_wrapped_is_no_crash(monkeypatch, capsys):
    outer, inner = SystemError("a kernel"), SystemError("its result")
    outer.__cause__ = inner

    def run(_):
        raise outer

    monkeypatch.setattr("sublens.cli._evidence.run", run)
    with pytest.raises(SystemError):
        main(["evidence", "lens.yaml"])
    inner.__cause__ = KeyboardInterrupt()
    assert main(["evidence", "lens.yaml"]) == 130 and "interrupted" in capsys.readouterr().err
