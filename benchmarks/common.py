"""What the benchmarks share. Import it first: it limits BLAS to one thread before NumPy loads."""

import os
import time
from collections.abc import Callable
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

from sublens._util.yaml_files import read_yaml  # noqa: E402
from sublens.fitting._multi_subhalo_search import ONE_PSEUDO_JAFFE  # noqa: E402
from sublens.lens.model import Lens  # noqa: E402
from sublens.lens.parameters import with_parameters  # noqa: E402
from sublens.workflow._config import Config  # noqa: E402

ROOT = Path(__file__).parents[1]
CONFIG = Config.model_validate(read_yaml(ROOT / "config.yaml"))
REGULARIZATION = 31.5085
"""QLens's starting value, at which it was timed."""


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
