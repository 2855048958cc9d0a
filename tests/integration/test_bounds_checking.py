"""No lens inside the priors crashes a kernel, gives NaN or exhausts memory."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow

OTHER_PROFILES = [
    {"profile": "cuspy", "kappa0": 0.1, "gamma": 1.5, "r0": 2, "x": 0.7, "y": 0.6},
    {"profile": "truncated_nfw", "kappa_s": 0.02, "r_s": 0.2, "r0": 5, "x": -0.8, "y": 0.2, "redshift": 0.8},
]
# Far wider than the defaults, since a user's priors may be.
WHOLE_FRAME = {
    "b": [0.036, 1.8],
    "x": [-0.9, 0.9],
    "y": [-0.9, 0.9],
    "b_s": [1e-4, 0.4],
    "x_s": [-1.8, 1.8],
    "y_s": [-1.8, 1.8],
}
THEIR_PRIORS = {"gamma": [0, 2.99], "r_s": [1e-3, 30], "r0": [0.1, 300], "redshift_2": [0.01, 1.69]}


@pytest.mark.xdist_group("bounds-checked")
@pytest.mark.parametrize(
    ("draws", "changes"),
    [
        (1500, {"source": {"grid": "paper"}}),
        (
            1500,
            {
                "source": {"rays_per_side": 2, "cells_per_side": 12},
                "lens_light": True,
                "multipoles": True,
                "priors": {"e1": [-0.6, 0.6]},
            },
        ),
        (240, {"source": {"grid": "paper"}, "subhalos": OTHER_PROFILES, "priors": THEIR_PRIORS}),
        (240, {"subhalos": OTHER_PROFILES, "priors": THEIR_PRIORS}),
    ],
)
def test_thousands_of_lenses_with_bounds_checking(write_lens_file, small_mock, draws, changes):
    changes = changes | {"priors": WHOLE_FRAME | changes.get("priors", {})}
    model = small_mock.model.model_dump(mode="json", exclude_none=True)
    path = write_lens_file(model=model | {"subhalos": changes.pop("subhalos", model["subhalos"])}, **changes)
    command = [sys.executable, ROOT / "tests/integration/fuzz.py", path, str(draws), "1"]
    result = subprocess.run(command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
    accepted, megabytes = map(int, result.stdout.split())
    assert accepted > draws / 4
    assert megabytes < 2000
