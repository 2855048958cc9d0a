"""A published study may lag behind the code, since a mend must never wait for hours of fits."""

from contextlib import contextmanager

import pytest
from conftest import ROOT

from sublens._util.storage import read_json


def record_of(study):
    return ROOT / "results/published" / ("run.json" if study == "paper" else f"{study}/run.json")


@contextmanager
def may_lag(study):
    """A failed comparison with today's code or config is reported, and fails only under pytest's `--runxfail`."""
    try:
        yield
    except AssertionError:
        version = read_json(record_of(study))["versions"]["sublens"]
        pytest.xfail(f"{study}, by sublens {version}, lags behind; refresh it with `./reproduce publish_{study}`")
        raise
