"""YAML as people save and type it."""

import pytest

from sublens._util.yaml_files import read_yaml
from sublens.errors import InputError
from sublens.fitting.config._lens_file import read_lens_file

CLEAN = "# λ and θ\nnoise: 0.3\nmodel:\n  host: {b: 1.5, theta: 45}\nsampling: {max_steps: 1000}\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        ("---\n" + CLEAN).encode(),
        CLEAN.replace("0.3", "3e-1").replace("1.5", "15E-1").replace("1000", "1e3").encode(),
        CLEAN.replace("45", "045").replace("0.3", ".3").replace("1000", "1_000").encode(),
    ],
)
def test_each_form_gives_the_clean_files_settings(tmp_path, content):
    (tmp_path / "clean.yaml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "lens.yaml").write_bytes(content)
    assert read_lens_file(tmp_path / "lens.yaml") == read_lens_file(tmp_path / "clean.yaml")


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "model.host: unknown key '5'; .* decimal comma"),
        (CLEAN.replace("0.3", "0,3"), "noise: .*not a decimal comma"),
        (CLEAN.replace("45", "1:30"), "theta: Input should be a valid number"),
        (CLEAN[:-4], "line 5: expected ',' or '}'"),
        ("a: &a {b: 1}\nc: {<<: *a, b: 2, b: 3}", "line 2: the key 'b' is given twice"),
        ("image: 0946", "image: text is needed.*put it in quotes"),
        (CLEAN.replace("noise: ", "noise:\xa0"), "no-break spaces"),
        ("", "expected lines of `key: value`"),
        ("a: " + "[" * 5000, "nested too deeply; at most 32 levels"),
        ("a: &a [*a]", "nested too deeply"),
        (LAUGHS, "too many values"),
        ("#" * 2_000_000, "at most 1000000"),
        ("a: !!python/name:os.getcwd", "could not determine a constructor"),
    ],
    ids=range(13),
)
def test_what_cannot_be_read_gets_one_line(tmp_path, content, message):
    (tmp_path / "lens.yaml").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"lens.yaml: .*{message}") as refusal:
        read_lens_file(tmp_path / "lens.yaml")
    assert "\n" not in str(refusal.value)


def test_a_name_that_looks_like_a_date_stays_text(tmp_path):
    (tmp_path / "config.yaml").write_text("lenses: {2024-01-05: 2024-13-45}")
    assert read_yaml(tmp_path / "config.yaml") == {"lenses": {"2024-01-05": "2024-13-45"}}


def test_a_name_that_looks_like_a_number_stays_text(tmp_path):
    (tmp_path / "a.yaml").write_text("bands: {0946: &a {b: 1e3}, 1e3: {<<: *a, b: 045}, no: *a}\nlenses: [0946, 1.10]")
    bands = {"0946": {"b": 1000}, "1e3": {"b": 45}, "no": {"b": 1000}}
    assert read_yaml(tmp_path / "a.yaml") == {"bands": bands, "lenses": ["0946", "1.10"]}


@pytest.mark.parametrize(("word", "meaning"), [("yes", True), ("No", False), ("on", True), ("OFF", False)])
def test_a_switch_may_be_spelt_as_in_yaml_1_1(tmp_path, word, meaning):
    (tmp_path / "lens.yaml").write_text(f"lens_light: {word}\nmultipoles: {word}\n")
    settings = read_lens_file(tmp_path / "lens.yaml")
    assert settings.lens_light is settings.multipoles is meaning
