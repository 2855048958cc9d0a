"""Several sources as one, and several inversions as one.

Their priors are independent, so λ1·R1, λ2·R2, … is λ1 times a block-diagonal R whose blocks are (λk/λ1)·Rk.
"""

import math
from collections.abc import Sequence

import numpy as np

from sublens._linalg.sparse import Rows
from sublens.data.dataset import LensingMatrix
from sublens.inversion.result import Inversion
from sublens.inversion.sources.base import Pixelisation, SourcePrior


def _joined_lensing(parts: Sequence[LensingMatrix]) -> LensingMatrix:
    """Each row holds the sources' entries one after another, so each source's entries keep their order."""
    lit = np.unique(np.concatenate([part.lit for part in parts]))
    counts = np.zeros((lit.size, len(parts)), np.int64)
    for own, part in zip(counts.T, parts, strict=True):
        own[np.searchsorted(lit, part.lit)] = np.diff(part.rows.start)
    owner, cells = np.repeat(np.tile(np.arange(len(parts), dtype=np.int8), lit.size), counts.ravel()), 0
    rows = Rows(np.append(0, counts.sum(axis=1).cumsum()), np.empty(owner.size, np.int32), np.empty(owner.size))
    for index, part in enumerate(parts):
        is_own = owner == index
        rows.column[is_own], rows.weight[is_own] = cells + part.rows.column, part.rows.weight
        cells += part.cells
    return LensingMatrix(lit, rows, cells)


def _block_diagonal(blocks: Sequence[Rows], firsts: np.ndarray, factors: np.ndarray) -> Rows:
    """Block k is multiplied by `factors[k]`, and begins at column `firsts[k]`."""
    return Rows(
        np.append(0, np.concatenate([np.diff(block.start) for block in blocks]).cumsum()),
        np.concatenate([block.column + np.int32(first) for block, first in zip(blocks, firsts, strict=True)]),
        np.concatenate([block.weight * factor for block, factor in zip(blocks, factors, strict=True)]),
    )


def joined_prior(parts: Sequence[Pixelisation], regularizations: Sequence[float]) -> SourcePrior:
    """The priors of several sources, as one whose λ is the first's."""
    if len(parts) == 1:
        return parts[0].prior
    priors, cells = [part.prior for part in parts], np.array([part.lensing.cells for part in parts])
    firsts, ratios = cells.cumsum() - cells, np.divide(regularizations, regularizations[0])
    precisions = [prior.precision for prior in priors if prior.precision]
    return SourcePrior(
        _block_diagonal([prior.differences for prior in priors], firsts, np.sqrt(ratios)),
        np.concatenate([first + prior.first for first, prior in zip(firsts, priors, strict=True)]),
        sum(prior.ln_determinant for prior in priors) + float(cells @ np.log(ratios)),
        _block_diagonal(precisions, firsts, ratios) if len(precisions) == len(priors) else None,
    )


def joined_sources(parts: Sequence[Pixelisation]) -> Pixelisation:
    """Sources whose light adds in one dataset, as one. All have the same λ in its prior."""
    if len(parts) == 1:
        return parts[0]

    def penalty(source: np.ndarray) -> float:
        pieces = np.split(source, np.cumsum([part.lensing.cells for part in parts[:-1]]))
        return math.prod(part.penalty(piece) for part, piece in zip(parts, pieces, strict=True) if part.penalty)

    lensing = _joined_lensing([part.lensing for part in parts])
    return Pixelisation(lensing, joined_prior(parts, [1.0] * len(parts)), penalty)


def joined_inversions(parts: Sequence[Inversion]) -> Inversion:
    """Inversions of independent datasets, as one whose −2 ln E is the sum of theirs."""
    if len(parts) == 1:
        return parts[0]
    regularization = parts[0].regularization
    penalised = sum(part.minus_2_ln_evidence for part in parts)
    unpenalised = sum(part.minus_2_ln_evidence / part.penalty_factor for part in parts)
    amplitudes = [part.foreground for part in parts if part.foreground is not None]
    return Inversion(
        source=np.concatenate([part.source for part in parts]),
        residuals=np.concatenate([part.residuals for part in parts]),
        curvature=np.concatenate([math.sqrt(part.regularization / regularization) * part.curvature for part in parts]),
        regularization=regularization,
        ln_det_r=sum(
            part.ln_det_r + part.source.size * math.log(part.regularization / regularization) for part in parts
        ),
        ln_det_f=sum(part.ln_det_f for part in parts),
        penalty_factor=penalised / unpenalised,
        foreground=np.concatenate(amplitudes) if amplitudes else None,
        strain=np.concatenate([part.strain for part in parts]),
        unreachable_chi2=sum(part.unreachable_chi2 for part in parts),
    )
