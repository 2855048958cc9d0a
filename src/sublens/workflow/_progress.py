"""Shows a run as one line for each finished job, then its headlines. Snakemake's own log keeps the detail."""

import logging
import re
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

from sublens.workflow._headlines import ALIKE_JOBS, RESULTS, headlines

_ROUTINE = ("Assuming unrestricted shared filesystem", "Building DAG", "Using shell", "Conda environments: ignored")
# Only a job's own command, whose failure is reported next. Snakemake's other commands, such as conda, end alike.
_JOB_ENDED = re.compile(
    r"RuleException:\nCalledProcessError .*' "
    r"(returned non-zero exit status (?P<status>\d+)|(?P<signal>died with .*))\.",
    re.DOTALL,
)
# On a terminal the last line may hold a running job's progress bar.
_CLEAR_LINE = "\r\x1b[K"


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    # Snakemake makes an option of this, and cannot read `str | None`.
    target: Optional[str] = field(default=None, metadata={"help": "the target whose headlines end the run"})  # noqa: UP045


class LogHandler(LogHandlerBase):
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._began = time.monotonic()
        self._jobs: dict[int, str] = {}
        self._just_finished = self._ending = ""
        self._is_running = False
        self._finished_in: Path | None = None

    @property
    def writes_to_stream(self) -> bool:
        """Whoever asks Snakemake for its plans or its detail gets its own display."""
        asked = self.common_settings
        return not (asked.dryrun or asked.verbose or asked.printshellcmds or asked.debug_dag)

    def _show(self, text: str) -> None:
        stream = sys.stdout if self.common_settings.stdout else sys.stderr
        print(_CLEAR_LINE * stream.isatty() + text, file=stream, flush=True)

    def _note_job(self, record: Any) -> None:
        details = [str(value) for name, value in record.wildcards.items() if name not in ("run", "asked")]
        self._jobs[record.jobid] = " ".join([record.rule_name, *details])

    def _show_progress(self, record: Any) -> None:
        seconds, left = time.monotonic() - self._began, ""
        if getattr(self.settings, "target", None) == ALIKE_JOBS and 1 < record.done < record.total:
            left = f", about {_clock(seconds * (record.total - 1 - record.done) / record.done)} left"
        count = f"{record.done:>{len(str(record.total))}}/{record.total}"
        self._show(f"[{count}, {_clock(seconds)}{left}] {self._just_finished}")
        if record.done == record.total:
            self._finished_in = Path.cwd()

    def _show_failure(self, record: Any) -> None:
        """The job has said why, unless it was killed. Snakemake would print its whole command, settings and all."""
        job, ending, self._ending = self._jobs.get(record.jobid, record.rule_name), self._ending, ""
        self._show(f"sublens: {job} {ending or 'failed'}" + "".join(f"; see {log}" for log in record.log))
        if message := getattr(record, "rule_msg", None):
            self._show(str(message))

    def _show_message(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message.startswith("Nothing to be done"):
            self._finished_in = Path.cwd()
        if ended := _JOB_ENDED.fullmatch(message.strip()):
            self._ending = "was interrupted" if ended["status"] == "130" else ended["signal"] or "failed"
            return
        is_routine = self._is_running or message.startswith(_ROUTINE)
        if record.levelno >= logging.WARNING or message.startswith("Complete log") or not is_routine:
            self._show(self.format(record))

    def emit(self, record: logging.LogRecord) -> None:
        if not self.writes_to_stream:
            return
        match getattr(record, "event", None):
            case LogEvent.JOB_INFO:
                self._note_job(record)
            case LogEvent.JOB_FINISHED:
                self._just_finished = self._jobs.get(vars(record)["job_id"], record.getMessage())
            case LogEvent.PROGRESS:
                self._show_progress(record)
            case LogEvent.JOB_ERROR if not self.common_settings.show_failed_logs:
                self._show_failure(record)
            case LogEvent.RUN_INFO:
                self._is_running = True
            case LogEvent.WORKFLOW_STARTED | LogEvent.RESOURCES_INFO | LogEvent.JOB_STARTED | LogEvent.GROUP_INFO:
                pass
            case _:
                self._show_message(record)

    def close(self) -> None:
        folder, self._finished_in = self._finished_in, None
        if folder and (target := getattr(self.settings, "target", None)) in RESULTS:
            print(*headlines(target, folder), sep="\n", flush=True)
        super().close()
