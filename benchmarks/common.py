"""What the benchmarks share. Import it first: it limits BLAS to one thread before NumPy loads."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

from sublens._util.yaml_files import read_yaml  # noqa: E402
from sublens.fitting.config._plan import ONE_PSEUDO_JAFFE  # noqa: E402
from sublens.lens.model import Lens  # noqa: E402
from sublens.lens.parameters import with_parameters  # noqa: E402
from sublens.simulation.mocks import Mock  # noqa: E402
from sublens.workflow._config import Config  # noqa: E402

ROOT = Path(__file__).parents[1]
CONFIG = Config.model_validate(read_yaml(ROOT / "config.yaml"))
REGULARIZATION = 31.5085
"""QLens's starting value, at which it was timed."""
# b_s, and the place.
SUBHALOS = ((0.022, 0.71 + 0.62j), (0.03, -0.8 - 0.45j), (0.018, 0.1 + 0.95j), (0.035, 0.85 - 0.35j))


def small_mock(number: int) -> Mock:
    """One of some rings that take under a millisecond to invert."""
    b_s, place = SUBHALOS[number]
    return Mock(
        model={
            "host": {"b": 0.9, "alpha": 1.1, "q": 0.8, "theta": 30},
            "shear": {"gamma1": 0.03, "gamma2": -0.02},
            "subhalos": [{"profile": "pseudo_jaffe", "b_s": b_s, "x": place.real, "y": place.imag}],
        },
        source_light=[
            {"amplitude": 3, "sigma": 0.08, "q": 0.7, "angle": 40, "x": 0.06, "y": 0.04},
            {"amplitude": 2, "sigma": 0.05, "x": -0.06, "y": 0.02},
        ],
        shape=(40, 40),
        pixel_scale=0.08,
        psf={"sigma": 0.05, "size": 3},
        noise=0.08,
        noise_seed=number,
    )


def printed_fit(name: str) -> Lens:
    """The paper's best fit, which is where QLens was timed."""
    return with_parameters(ONE_PSEUDO_JAFFE, read_yaml(ROOT / "paper/printed.yaml")["table2"][name])


def seconds(action: Callable[[], object], repeats: int) -> float:
    """The median, after one call to compile and to warm the caches."""
    action()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return sorted(times)[repeats // 2]


def cost(*words: object) -> tuple[float, float]:
    """Of one Python process: its CPU-seconds, and its peak memory in MB, which is never under this one's."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    process = os.posix_spawn(sys.executable, [sys.executable, *map(str, words)], os.environ, file_actions=quiet)
    _, status, usage = os.wait4(process, 0)
    if status:
        sys.exit("the command failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
