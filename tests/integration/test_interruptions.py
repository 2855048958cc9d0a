"""Real kills at seeded moments, a disk that takes no more, and two runs in one folder."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from conftest import ROOT, assert_same_chains

from sublens._util.checkpoints import Checkpoint
from sublens._util.storage import read_archive, read_json
from sublens.fitting.posterior import Posterior

EFFORT = {
    "search": {"candidates": 1},
    "free_profile": False,
    "sampling": {"sampler": "guided_twalk", "chains": 4, "burn_in": 100, "max_steps": 400, "effective_samples": 1e9},
}
ENVIRONMENT = os.environ | {"SUBLENS_CHECKPOINT_SECONDS": "0.1"}
PATIENCE_SECONDS = 300


def start(*words, **options):
    command = [sys.executable, "-m", "sublens", *map(str, words)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}

    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background job inherits it ignored.
        if limit := options.get("largest_file"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    return subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True, preexec_fn=prepare, **pipes)


def finish(*words, status=0, **options):
    process = start(*words, **options)
    messages = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == status, messages[-3000:]
    assert "Traceback" not in messages
    return messages


def await_file(process, path):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not path.exists():
        assert process.poll() is None and time.monotonic() < deadline, f"{path} never came"
        time.sleep(0.01)


@pytest.mark.slow
def test_a_fit_survives_whatever_stops_it(write_lens_file, tmp_path):
    # The name would be markup to Typst, and code to a shell.
    lens = write_lens_file(source={"rays_per_side": 1, "cells_per_side": 12}, **EFFORT).rename(
        tmp_path / "a #b $(c) *d.yaml"
    )
    calm, rough, random = tmp_path / "calm", tmp_path / "rough", np.random.default_rng(7)
    finish("fit", lens, "--out", calm, "--threads", 1)
    command, saved = ("fit", lens, "--out", rough, "--threads", 2), rough / "checkpoints"

    stages = ["host.host", "fit.in_full", "fit.chain"]
    for stage, way in zip(stages, [signal.SIGKILL, signal.SIGINT, signal.SIGKILL], strict=True):
        process = start(*command)
        await_file(process, saved / f"{stage}.npz")
        if stage == stages[0]:
            process.send_signal(signal.SIGSTOP)
            assert "another fit is running" in finish(*command, status=2)
            process.send_signal(signal.SIGCONT)
        time.sleep(random.uniform(0, 0.25))
        process.send_signal(way)
        messages = process.communicate()[1]
        assert process.returncode == (130 if way == signal.SIGINT else -way), messages[-3000:]
        assert "Traceback" not in messages
        assert stage == stages[0] or "resuming from" in messages
        for checkpoint in saved.glob("*.*.npz"):
            read_archive(checkpoint)

    # A limit on a file's size fails a write part-way, as a full disk does.
    before = (saved / "fit.chain.npz").stat().st_size
    assert "fit.chain.npz: File too large" in finish(*command, status=1, largest_file=before + 100).splitlines()[-1]
    read_archive(saved / "fit.chain.npz")
    (saved / "fit.guided.npz").write_bytes((saved / "fit.guided.npz").read_bytes()[:-50])

    process = start(*command)
    await_file(process, rough / "chains.npz")
    process.kill()
    messages = process.communicate()[1]
    assert "moved it to fit.guided.damaged" in messages
    assert f"resuming from {saved / 'fit.chain.npz'}" in messages

    finish(*command)
    assert_same_chains(calm / "chains.npz", rough / "chains.npz")
    assert read_json(calm / "summary.json") == read_json(rough / "summary.json")
    assert (calm / "report.pdf").read_bytes() == (rough / "report.pdf").read_bytes()
    assert not list(rough.rglob(".partial-*"))

    content = yaml.safe_load(lens.read_text())
    lens.write_text(yaml.safe_dump(content | {"sampling": EFFORT["sampling"] | {"max_steps": 450}}))
    assert f"resuming from {saved / 'fit.chain.npz'}" in finish(*command)
    short, long = (Posterior.read(folder / "chains.npz").samples["b"] for folder in (calm, rough))
    np.testing.assert_array_equal(long[:400], short)
    assert len(long) == 450

    lens.write_text(yaml.safe_dump(content | {"noise": 0.081}))
    process = start(*command)
    first = next(line for line in process.stderr if "checkpoints" in line)
    process.kill()
    process.communicate()
    assert "is from other data, settings or code" in first


@pytest.fixture
def reproduce(tmp_path):
    """The command for one miniature fit. Its overlay is in UTF-16, which Snakemake alone could not read."""
    overlay = tmp_path / "miniature.yaml"
    overlay.write_text(
        (ROOT / "tests/miniature.yaml").read_text().replace("max_steps: 100", "max_steps: 600"), "utf-16"
    )
    return lambda folder: ("reproduce", "results/quick/fits/sim1.smooth.npz", "-d", folder, "--configfile", overlay)


@pytest.mark.slow
def test_the_workflow_survives_whatever_stops_it(reproduce, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calm, rough, random = tmp_path / "calm", tmp_path / "rough", np.random.default_rng(8)
    finish(*reproduce(calm))
    saved, fit = rough / "results/quick/checkpoints", "results/quick/fits/sim1.smooth.npz"

    process = start(*reproduce(rough))
    await_file(process, saved / "sim1.search.npz")
    os.killpg(process.pid, signal.SIGSTOP)
    assert "another run is going on" in finish(*reproduce(rough), status=2).splitlines()[-1]
    os.killpg(process.pid, signal.SIGCONT)
    time.sleep(random.uniform(0, 1))
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()

    process = start(*reproduce(rough))
    await_file(process, saved / "sim1.smooth.chain.training.npz")
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert "resuming from" in (rough / "results/quick/logs/search_lens.sim1.log").read_text()
    assert not (rough / fit).exists()

    # Snakemake alone is killed, and its job runs on beside the next one.
    process = start(*reproduce(rough))
    try:
        await_file(process, saved / "sim1.smooth.chain.npz")
        time.sleep(random.uniform(0, 0.3))
        process.kill()
        finish(*reproduce(rough))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert_same_chains(calm / fit, rough / fit)
    assert "Nothing to be done" in finish(*reproduce(rough))


def test_a_checkpoint_with_any_byte_changed_is_set_aside_or_still_right(tmp_path, caplog):
    caplog.set_level("ERROR")
    checkpoint, values = Checkpoint(tmp_path / "state.npz", "identity"), np.arange(50.0)
    checkpoint.save(values=values)
    whole, set_aside = checkpoint.path.read_bytes(), 0
    for place in range(len(whole)):
        checkpoint.path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        if (loaded := checkpoint.load()) is None:
            set_aside += (tmp_path / "state.damaged").exists()
        else:
            np.testing.assert_array_equal(loaded["values"], values)
    assert set_aside > len(whole) / 2
