"""The kinds of stored file. Each has a format version of its own, and opens every earlier one.

To change a kind's layout, append a migration to it. That raises its version, and no other kind's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sublens.errors import InputError

Content = dict[str, Any]


@dataclass(frozen=True)
class Format:
    name: str
    migrations: tuple[Callable[[Content], Content], ...] = ()
    """The first takes version 1 to version 2, and so on. An archive's arrays are given under `"entries"`."""

    @property
    def version(self) -> int:
        return 1 + len(self.migrations)

    def stamped(self, content: Content) -> Content:
        return {"format_version": self.version, **content}

    def upgraded(self, content: Any) -> Content:
        """Stored content as today's version has it, without the version's number."""
        version, content = split_version(content, newest=self.version, kind=self.name)
        for migrate in self.migrations[version - 1 :]:
            content = migrate(content)
        return content


def split_version(content: Any, *, newest: int, kind: str) -> tuple[int, Content]:
    """The version and the rest. A file from a later release is refused."""
    rest = dict(content) if isinstance(content, dict) else {}
    version = rest.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"not a sublens {kind}: its format version is {version!r}")
    if version > newest:
        raise InputError(f"format version {version}, but this sublens reads a {kind} only up to version {newest}")
    return version, rest


def _with_a_verdict(summary: Content) -> Content:
    """Version 1 decided by the threshold alone."""
    return {
        "verdict": "detected" if summary.get("detected") else "not_detected",
        "reasons": ["The threshold alone decided: the release that made this fit did not test the host."],
        "advice": [],
        "hosts": [],
        "gaussian_priors": {},
        "sky": None,
        **dict.fromkeys(("min_tail_ess", "ln_bayes_factor", "free_profile", "potential_corrections", "noise")),
    } | summary


def _with_each_verdict(summary: Content) -> Content:
    """Version 2 made one decision, on its first candidate."""
    shared = {
        key: summary.get(key) for key in ("verdict", "delta_ln_evidence", "threshold", "ln_bayes_factor", "reasons")
    }
    shared["checks"] = {
        name: {
            "delta_ln_evidence": check["delta_ln_evidence"],
            "threshold": check.get("threshold", shared["threshold"]),
        }
        for name, check in summary.get("checks", {}).items()
    }
    verdicts = [shared | {"stated": None, "x": best["x"], "y": best["y"]} for best in summary.get("candidates", [])[:1]]
    return summary | {"verdicts": verdicts}


def _with_the_whole_lens(summary: Content) -> Content:
    """Version 3 fitted no point images, neighbours or further sources, and gave no intervals for the galaxy."""
    lists: Content = {key: [] for key in ("sources", "source_cells", "neighbours", "point_images")}
    return (
        lists
        | dict.fromkeys(("line_of_sight", "nfw", "host", "lens_light", "redshifts", "cosmology", "first_pass"))
        | summary
    )


SUMMARY = Format("summary", migrations=(_with_a_verdict, _with_each_verdict, _with_the_whole_lens))
CHAINS = Format("file of chains")
CHECKPOINT = Format("checkpoint")
SEARCH = Format("search")
SCAN = Format("scan")
SLOPES = Format("table of slopes")
REALISATION = Format("realisation")
EMPTY_SEARCH = Format("search of an empty lens")
QUESTION_FITS = Format("question's fits")
TRUTH = Format("simulated lens's truth")
LENS_FILE = Format("fit's lens file")
SENSITIVITY = Format("sensitivity map's summary")
RESPONSE = Format("sensitivity map's response")
POPULATION = Format("population's summary")
INJECTION = Format("injection")
COOLEST_EXTRAS = Format("COOLEST section")
RECORD = Format("record")
"""What a run notes of itself: its settings, a lens's status, or the files that it published."""


def newest_version() -> int:
    """Of any kind."""
    return max(kind.version for kind in globals().values() if isinstance(kind, Format))
