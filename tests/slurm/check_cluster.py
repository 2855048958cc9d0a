"""The workflow through a real SLURM. `with-cluster` starts one, and says how to run this."""

import subprocess
import sys

import pandas as pd
import yaml
from conftest import ROOT, assert_same_chains

MINIATURE = ROOT / "tests/miniature.yaml"
SLURM = ["--profile", "slurm", "--slurm-no-account"]


def reproduce(folder, target, *options, overlays=()):
    command = [sys.executable, "-m", "sublens", "reproduce", target, "--directory", folder, *options]
    result = subprocess.run([*command, "--configfile", MINIATURE, *overlays], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-5000:]
    return result.stderr


def jobs(state):
    listing = ["squeue", "--noheader", "--states", state, "--format", "%k"]
    return subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()


def test_the_cluster_gives_the_local_results(tmp_path):
    here, there = tmp_path / "local", tmp_path / "cluster"
    reproduce(there, "quick", *SLURM)
    assert len(jobs("COMPLETED")) > 40
    assert not jobs("FAILED,OUT_OF_MEMORY")
    reproduce(here, "quick")
    files = [
        path.relative_to(here) for path in here.glob("results/quick/*/*") if path.parent.name in ("fits", "tables")
    ]
    assert len(files) > 20
    for file in files:
        if file.suffix == ".npz":
            assert_same_chains(here / file, there / file)
        elif file.suffix == ".csv":
            tables = (
                pd.read_csv(folder / file).drop(columns="cpu_seconds", errors="ignore") for folder in (here, there)
            )
            pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_a_job_that_reaches_its_time_limit_is_retried_and_resumes(tmp_path):
    """SLURM's shortest limit is a minute, and it looks twice a minute, so the chain has to take about two."""
    here, there, overlay = tmp_path / "local", tmp_path / "cluster", tmp_path / "long.yaml"
    sampling = {"max_steps": 4000, "effective_samples": 1e9}
    overlay.write_text(yaml.safe_dump({"runs": {"quick": {"sampling": sampling}}}))
    fit = "results/quick/fits/sim1.paper.npz"
    limit = ["--set-resources", "sample_posterior:runtime=1", "--set-threads", "sample_posterior=1"]
    reproduce(there, fit, *SLURM, *limit, overlays=[overlay])
    assert jobs("TIMEOUT"), "this machine finished within the limit; raise max_steps"
    log = (there / "results/quick/logs/sample_posterior.sim1.paper.log").read_text()
    assert "resuming from results/quick/checkpoints/sim1.paper.chain.npz" in log
    reproduce(here, fit, overlays=[overlay])
    assert_same_chains(here / fit, there / fit)
