"""Keeps standard output for a command's result, so that a program can read it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout


@contextmanager
def _diverting_standard_output() -> Iterator[None]:
    """What a library or a user's profile prints goes to standard error, whether from Python or from compiled code."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def print_alone(result: Callable[[], str]) -> int:
    """Works out a result, and prints nothing else. Returns the exit status."""
    with _diverting_standard_output():
        text = result()
    print(text)
    return 0
