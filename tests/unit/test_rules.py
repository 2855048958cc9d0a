"""What can be checked of the workflow's files without running it."""

import re
import runpy

from conftest import ROOT

from sublens.workflow._headlines import RESULTS
from sublens.workflow._launching import snakemake_command


def test_the_environments_follow_the_pinned_requirements():
    update = runpy.run_path(str(ROOT / "envs/update.py"))
    for kind, packages in update["DIRECT"].items():
        assert (ROOT / f"envs/{kind}.yaml").read_text() == update["environment"](packages), "run envs/update.py"


def test_each_figure_and_table_has_a_caption_of_its_own():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    uses = re.findall(r'report\(\s*"results/[^/]*/(\w+)/[^"]*",\s*caption="../captions/([^"]*)"', rules)
    assert sorted(caption for _, caption in uses) == sorted(
        path.name for path in (ROOT / "workflow/captions").iterdir()
    )
    for folder, caption in uses:
        assert (
            not (ROOT / "workflow/captions" / caption)
            .read_text()
            .startswith("Table" if folder == "figures" else "Figure")
        )


def test_every_target_says_where_its_results_are():
    assert set(re.findall(r"^rule (\w+)", (ROOT / "Snakefile").read_text(), re.MULTILINE)) == set(RESULTS)


def test_several_targets_follow_the_options_that_would_swallow_them():
    command = snakemake_command(["figures", "answers", "--config", "seed=2"])
    assert command[-5:] == ["--config", "seed=2", "--", "figures", "answers"]
