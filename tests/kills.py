"""Real kills, at a chosen write."""

import itertools
import os
import signal
import sys
import tempfile


def is_killed(work, folder, at):
    """Runs `work` in a process that is killed as it is about to change something in `folder` for the `at`-th time."""
    if (process := os.fork()) == 0:
        changes = itertools.count()

        def watch(event, arguments):
            is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            is_change = is_write or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
            if is_change and str(arguments[0]).startswith(str(folder)) and next(changes) == at:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            tempfile.tempdir = str(folder.parent)  # A process that is killed leaves its temporary folder.
            sys.addaudithook(watch)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0
