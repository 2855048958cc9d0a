"""Snakemake finds a logger only by a package's name. `sublens reproduce` asks for this one with `--logger sublens`."""

from sublens.workflow._progress import LogHandler, LogHandlerSettings

__all__ = ["LogHandler", "LogHandlerSettings"]
