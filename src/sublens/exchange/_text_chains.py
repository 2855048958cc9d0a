"""Chains as text. Where a file has no line of names, its sampler's layout says which column is which."""

import json
import logging
import re
from pathlib import Path
from typing import Literal

import numpy as np

from sublens._util.columns import Columns, listed_names, roots_of
from sublens._util.tables import Table
from sublens._util.text import read_text
from sublens.errors import InputError

log = logging.getLogger(__name__)

Layout = Literal["getdist", "qlens"]
_LAYOUTS = {"getdist": "GetDist's (weight, −ln P, parameters)", "qlens": "QLens's (weight, parameters, χ²)"}
_HOW_TO_SETTLE = "set chain_layout to getdist or qlens"
# Nested samplers write these beside their posteriors, and they would pass for one.
_NO_POSTERIOR = {
    r"(dead|phys_live)(-birth)?\.txt|(?<![a-z])ev\.dat|live\.points": "a nested sampler's points, with no weights",
    r"post_separate\.dat": "MultiNest's modes, each weighted on its own",
    r"weighted_post_untransformed\.txt": "UltraNest's points in the unit cube",
}
# Of the rank correlation by which a column is known for χ²: the least, and its least lead over the other column's.
_LIKE_CHI2, _LEAD, _FEWEST_ROWS = 0.4, 0.3, 30
_ENOUGH_ROWS = 20_000


def _pymultinests_names(path: Path) -> list[str] | None:
    for root in roots_of(path):
        if (file := path.with_name(f"{root}params.json")).is_file():
            try:
                return [str(name) for name in json.loads(read_text(file))]
            except (ValueError, TypeError):
                raise InputError(f"{file}: not a list of names") from None
    return None


def _likeness_to_chi2(column: np.ndarray, others: np.ndarray) -> float:
    """A likelihood follows a sample's distance from the posterior's middle, and a parameter does not."""
    offsets = (others - others.mean(axis=0)) / (others.std(axis=0) + 1e-300)
    leverage = np.sum(offsets * np.linalg.pinv(offsets, 1e-6).T, axis=1)
    ranks = [np.unique(each, return_inverse=True)[1] for each in (column, leverage)]
    return abs(float(np.corrcoef(ranks).flat[1])) if all(each.any() for each in ranks) else 0.0


def _layout_by_the_numbers(table: Table) -> Layout | None:
    values = np.column_stack([table.unchecked(place) for place in range(table.width)])
    values = values[np.isfinite(values).all(axis=1)]
    values = values[values[:, 0] > 1e-3 * values[:, 0].max(initial=0), 1:]
    values = values[:: 1 + len(values) // _ENOUGH_ROWS]
    if len(values) < _FEWEST_ROWS + 3 * values.shape[1]:
        return None
    first, last = _likeness_to_chi2(values[:, 0], values[:, 1:]), _likeness_to_chi2(values[:, -1], values[:, :-1])
    if max(first, last) < _LIKE_CHI2 or abs(first - last) < _LEAD:
        return None
    return "getdist" if first > last else "qlens"


def _layout_of(table: Columns, *, is_qlens_model: bool) -> Layout:
    """The two are equally wide. QLens writes both if it runs MultiNest or PolyChord, and gives its own no ending."""
    path, by_numbers = table.path, _layout_by_the_numbers(table)
    by_name: Layout | None = None
    is_signed = any(line.startswith("# Sampler:") for line in table.heading)
    if is_signed or re.fullmatch(r"(\.\d+)?", path.suffix):
        by_name = "qlens"
    elif path.suffix.lower() == ".txt":
        by_name = "getdist"
    if by_name and by_numbers and by_name != by_numbers:
        raise InputError(
            f"{path}: it is named as if its columns were {_LAYOUTS[by_name]}, but its numbers look like"
            f" {_LAYOUTS[by_numbers]}; {_HOW_TO_SETTLE}"
        )
    # A file's name alone will do only if the model is of the same code.
    is_borne_out = is_signed or is_qlens_model == (by_name == "qlens")
    if not (layout := by_numbers or (by_name if is_borne_out else None)):
        raise InputError(f"{path}: its columns may be {' or '.join(_LAYOUTS.values())}; {_HOW_TO_SETTLE}")
    log.info("%s is read as %s", path.name, _LAYOUTS[layout])
    return layout


def read_text_chain(path: Path, columns: tuple[str, ...], layout: Layout | None, *, is_qlens_model: bool) -> Table:
    """`columns` and `layout` are the lens file's."""

    def names_of(table: Columns) -> list[str]:
        if len(columns) == table.width:
            return list(columns)
        listed = list(columns) or listed_names(path) or _pymultinests_names(path)
        if own := table.own_names(listed):
            return own
        if not listed:
            raise InputError(
                f"{path}: has no line of column names, and no {path.stem}.paramnames beside it; list them as `columns`"
            )
        extra = table.width - len(listed)
        if extra == 2:
            is_getdist = (layout or _layout_of(table, is_qlens_model=is_qlens_model)) == "getdist"
            return ["weight", "minus_log_posterior", *listed] if is_getdist else ["weight", *listed, "minus_2_ln_l"]
        if extra == 1 and path.name.endswith("post_equal_weights.dat"):
            return [*listed, "ln_l"]
        if extra:
            raise InputError(
                f"{path}: has {table.width} columns, and {len(listed)} names are listed; give each a name in `columns`"
            )
        return listed

    for ending, content in _NO_POSTERIOR.items():
        if re.search(f"({ending})$", path.name):
            raise InputError(f"{path}: it holds {content}; give the posterior: ROOT.txt, or weighted_post.txt")
    return Columns(path, names_of)
