"""A survey's table as users save it, its plan, and the table and the page of its results."""

import shutil
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
import stored_fits

from sublens._util.formats import RECORD
from sublens._util.storage import read_json
from sublens.cli import main
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.studies._lens_table import read_lens_table

CLEAN = """name,image,noise,psf,pixel_scale,z_lens,z_source,sampling.max_steps,grade
007,a/image.fits,0.02,psf.fits,0.05,0.3,1.5,200,A
J0946+1006,b.fits[SCI],b.fits[ERR],none,0.1,0.3+-0.05,1:3,,B
"""


def rows_of(text, tmp_path, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return read_lens_table(tmp_path / "table.csv")


def settings_of(rows):
    return [(row.name, row.folder, row.others, row.error, LensFile.model_validate(row.content)) for row in rows]


def test_a_row_is_a_lens_file(tmp_path):
    (name, _, others, _, first), (*_, second) = settings_of(rows_of(CLEAN, tmp_path))
    assert (name, others, first.noise, first.sampling.max_steps) == ("007", {"grade": "A"}, 0.02, 200)
    assert second.redshifts.model_dump(exclude_none=True) == {"lens": {"mean": 0.3, "sigma": 0.05}, "source": [(1, 3)]}


@pytest.mark.parametrize(
    ("saved", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace("0.", "0,").replace("1.5", "1,5"), "utf-8"),
        (
            "# My lenses, 2026\n\n# "
            + CLEAN.replace("name,image", "Name, Image ").replace("max_steps", "MAX_STEPS")
            + ",,,\n# the end\n",
            "utf-8",
        ),
        (
            "".join(
                f'{k or ""},"{line.replace(",", chr(34) + "," + chr(34))}",\n' for k, line in enumerate(CLEAN.split())
            ),
            "utf-8",
        ),
    ],
)
def test_it_may_be_saved_in_any_way(saved, encoding, tmp_path):
    assert settings_of(rows_of(saved, tmp_path, encoding)) == settings_of(rows_of(CLEAN, tmp_path))


def test_a_lens_without_both_redshifts_is_fitted_in_angles(tmp_path):
    rows = rows_of("name,image,z_lens,z_source\na,a.fits,0.3,\nb,b.fits,NaN,nan\nc,c.fits\n", tmp_path)
    assert [row.content for row in rows] == [{"image": f"{name}.fits"} for name in "abc"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,image,pixle_scale\na,b,1\n", "did you mean 'pixel_scale'"),
        ("name,image,Image\na,b,c\n", "two columns called 'image'"),
        ("lens,image\na,b\n", "no line names the columns"),
        ("name,image\n", "no rows"),
    ],
)
def test_a_fault_of_the_whole_table_is_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rows_of(text, tmp_path)


def test_any_name_gets_a_folder_of_its_own(tmp_path):
    names = ["../up", "a b", "a_b", "A_B", "<b>é</b>", "-rf", "透镜", "x" * 300, "#1"]
    folders = [row.folder for row in rows_of("name,image\n" + "".join(f"{name},a.fits\n" for name in names), tmp_path)]
    assert len({each.lower() for each in folders}) == len(names)
    assert all(each[0].isalnum() and each.isascii() and "/" not in each and len(each) <= 60 for each in folders)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.headings = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        if self.tags[-1:] == ["h3"]:
            self.headings.append(data)


@pytest.fixture
def with_stored_fits(monkeypatch):
    """In place of Snakemake, each row's image says which stored fit it gets. Returns the lenses of each run."""
    runs = []

    def run(command):
        out = Path(command[command.index("--directory") + 1])
        plan = read_json(out / "results/rows.json", RECORD)
        runs.append({name: plan["lenses"][name] for name in plan["wanted"]})
        for name, content in runs[-1].items():
            folder, kind = out / "results/lenses" / name, content["image"].removeprefix("../")
            if kind != "killed" and not (folder / "fitted.json").exists():
                shutil.rmtree(folder, ignore_errors=True)
                getattr(stored_fits, kind)(folder)
        return int(any("killed" in each["image"] for each in runs[-1].values()))

    monkeypatch.setattr("sublens.workflow._survey._snakemake", run)
    return runs


def test_every_row_gets_a_result_and_the_page_puts_the_pressing_first(tmp_path, with_stored_fits):
    odd = '=1+1 <script>alert("x")</script> & 50%'
    table = pd.DataFrame(
        {
            "name": ["bad psf", "doubt", odd, "doubt", "behind", "gone"],
            "image": ["failure", "doubtful", "detection", "doubtful", "detection", "killed"],
            "z_lens": [0.3] * 6,
            "z_source": [1, 1, 1, 1, 0.1, 1],
            "ra": "150.1234567",
        }
    )
    table.to_csv(tmp_path / "table.csv", index=False)
    assert main(["survey", str(tmp_path / "table.csv"), "--out", str(tmp_path / "out")]) == 1
    found = pd.read_csv(tmp_path / "out/lenses.csv", dtype={"ra_given": str})
    assert found["verdict"].tolist() == ["failed", "inconclusive", "detected", "failed", "failed", "failed"]
    for cause, reasons in zip(
        ("psf: no light", "rival", "", "line 5: its name is that of line 3", "behind the lens", "not finished"),
        found["reasons"],
        strict=True,
    ):
        assert cause in reasons
    assert (tmp_path / "out" / found["folder"][2] / "summary.json").exists() and found["ra_given"][0] == "150.1234567"
    assert found["effective_mass_low"][2] < found["effective_mass"][2] and found["name"][2] == f"'{odd}"
    page = Page((tmp_path / "out/index.html").read_text())
    assert page.headings[:2] == [odd, "doubt"] and page.tags.count("script") == 1
    assert r"\& 50\%" in (tmp_path / "out/lenses.tex").read_text()


def test_a_first_pass_keeps_whole_fits_and_a_changed_row_loses_its_result(tmp_path, with_stored_fits):
    command = ["survey", str(tmp_path / "table.csv"), "--out", str(tmp_path / "out")]
    (tmp_path / "table.csv").write_text("name,image\na,detection\nb,detection\n")
    assert main(command) == 0
    (tmp_path / "table.csv").write_text("name,image\na,detection\nb,killed\nc,doubtful\n")
    assert main([*command, "--quick"]) == 1
    assert ["first_pass" in each for each in with_stored_fits[-1].values()] == [False, True, True]
    assert pd.read_csv(tmp_path / "out/lenses.csv")["verdict"].tolist() == ["detected", "failed", "inconclusive"]


def test_the_table_itself_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "lenses.csv").write_text(CLEAN)
    assert main(["survey", str(tmp_path / "lenses.csv"), "--out", str(tmp_path)]) == 2
    assert "would be overwritten" in capsys.readouterr().err and (tmp_path / "lenses.csv").read_text() == CLEAN
