"""`sublens radius` on 100,000 samples, start to finish, against measuring them one at a time."""

from common import CONFIG, printed_fit, seconds  # isort: skip

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from sublens import estimator

COUNT = 100_000
HOST = {"b": (1.606, 0.002), "alpha": (1.1, 0.1), "q": (0.8, 0.03), "theta": (8.5, 1)}
SUBHALOS = {
    "pseudo_jaffe": {"b_s": (0.035, 0.003)},
    "truncated_nfw": {"kappa_s": (0.08, 0.005), "r_s": (0.3, 0.02), "r_t": (1.0, 0.15)},
}
lens, distances = printed_fit("sim1"), CONFIG.scenarios["sim1"].distances
plain = COUNT * seconds(lambda: estimator.measure(lens, distances), repeats=101)
random = np.random.default_rng(0)
for profile, subhalo in SUBHALOS.items():
    subhalo |= {"x": (-1.49, 0.003), "y": (-0.37, 0.003)}
    model = {"host": {key: key for key in HOST}, "subhalos": [{key: key for key in subhalo} | {"profile": profile}]}
    with tempfile.TemporaryDirectory() as folder:
        samples = np.column_stack([random.normal(*spread, COUNT) for spread in (HOST | subhalo).values()])
        np.savetxt(Path(folder) / "chain.csv", samples, "%.6g", ",", header=",".join(HOST | subhalo))
        content = {"model": model, "chain": "chain.csv", "redshifts": {"lens": 0.3, "source": 3}}
        (Path(folder) / "lens.yaml").write_text(yaml.safe_dump(content))
        command = [sys.executable, "-m", "sublens", "radius", "lens.yaml", "--plot", "plot.pdf"]
        cost = seconds(lambda command=command, folder=folder: subprocess.check_output(command, cwd=folder), repeats=1)
    print(f"{profile}: {cost:.1f} s with the plot, {plain / cost:.0f} times as fast as one pseudo-Jaffe at a time")
