"""Several sources as one, and several inversions as one.

Their priors are independent, so λ1·R1, λ2·R2, … is λ1 times a block-diagonal R whose blocks are (λk/λ1)·Rk.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sublens._linalg.sparse import from_scipy, to_scipy
from sublens.data.dataset import LensingMatrix
from sublens.inversion.result import Inversion
from sublens.inversion.sources.base import Pixelisation, SourcePrior


def _joined_lensing(parts: Sequence[LensingMatrix]) -> LensingMatrix:
    lit = np.unique(np.concatenate([part.lit for part in parts]))
    blocks = []
    for part in parts:
        own = to_scipy(part.rows, part.cells).tocoo()
        rows = np.searchsorted(lit, part.lit)[own.row]
        blocks.append(sparse.coo_array((own.data, (rows, own.col)), shape=(lit.size, part.cells)))
    return LensingMatrix(lit, from_scipy(sparse.hstack(blocks)), cells=sum(part.cells for part in parts))


def joined_sources(parts: Sequence[Pixelisation], regularizations: Sequence[float]) -> Pixelisation:
    """Sources whose light adds in one dataset, as one whose λ is the first's."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.lensing.cells for part in parts)])
    differences, precisions, first, ln_determinant = [], [], [], 0.0
    for part, regularization, start in zip(parts, regularizations, starts, strict=False):
        ratio = regularization / regularizations[0]
        differences.append(math.sqrt(ratio) * to_scipy(part.prior.differences, part.lensing.cells))
        given = part.prior.precision and ratio * to_scipy(part.prior.precision, part.lensing.cells)
        precisions.append(sparse.tril(differences[-1].T @ differences[-1]) if given is None else given)
        first.append(start + part.prior.first)
        ln_determinant += part.prior.ln_determinant + part.lensing.cells * math.log(ratio)

    def penalty(source: np.ndarray) -> float:
        pieces = np.split(source, starts[1:-1])
        return math.prod(part.penalty(piece) for part, piece in zip(parts, pieces, strict=True) if part.penalty)

    joined, precision = (from_scipy(sparse.block_diag(blocks)) for blocks in (differences, precisions))
    prior = SourcePrior(joined, np.concatenate(first), ln_determinant, precision)
    return Pixelisation(_joined_lensing([part.lensing for part in parts]), prior, penalty)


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
