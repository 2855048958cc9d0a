"""LᵀWL for a coupling W that is the dirty beam at each pair of pixels' lag, so is never written out.

W·L is the dirty image of each source cell, which is a sum of shifted beams. It is made for a block of cells at a time,
in stretches of a row of pixels, and then taken through Lᵀ.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import STRIDE, WIDTH, add_weighted_rows, scale_into_rows, sum_shifted


@kernel
def _by_cell(
    places: np.ndarray, start: np.ndarray, column: np.ndarray, weight: np.ndarray, cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's pixels, as shifts of the beam, and their weights. Zeros fill each cell up to whole strides."""
    begin = np.zeros(cells + 1, np.int64)
    for k in range(start[-1]):
        begin[column[k] + 1] += 1
    for cell in range(cells):
        begin[cell + 1] = begin[cell] + -(-begin[cell + 1] // STRIDE) * STRIDE
    shifts, weights, filled = np.full(begin[-1], -places[0]), np.zeros(begin[-1], weight.dtype), begin.copy()
    for pixel in range(places.size):
        for k in range(start[pixel], start[pixel + 1]):
            at = filled[column[k]]
            shifts[at], weights[at] = -places[pixel], weight[k]
            filled[column[k]] += 1
    return begin, shifts, weights


@kernel
def dirty_images_at(
    beam: np.ndarray, middle: int, places: np.ndarray, skies: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Returns W times a block of skies, at the `wanted` places. The other arguments are as for `add_coupled`."""
    images, begin = np.zeros((wanted.size, WIDTH), skies.dtype), 0
    for end in range(1, places.size + 1):
        if end == places.size or places[end] > places[end - 1] + 1:
            for k in range(wanted.size):
                add_weighted_rows(images, k, beam, middle + places[begin] - wanted[k], skies, begin, end - begin)
            begin = end
    return images


@kernel
def subtract_from(offset: np.ndarray, values: np.ndarray, square: np.ndarray) -> None:
    """Subtracts a matrix's lower triangle from a full skyline."""
    for cell in range(len(square)):
        row = values[offset[cell] : offset[cell] + cell + 1]
        for other in range(cell + 1):
            row[other] -= square[cell, other]


@kernel
def add_coupled(
    offset: np.ndarray,
    values: np.ndarray,
    beam: np.ndarray,
    middle: int,
    places: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    cells: int,
) -> None:
    """Adds the lower triangle to a full skyline, in the precision that it, `beam` and `weight` share.

    `beam` is flat, with `WIDTH` spare values at its end. `places` ascend, and two pixels couple by
    beam[middle + the difference of theirs].
    """
    if not places.size:
        return
    begin, shifts, weights = _by_cell(places, start, column, weight, cells)
    lowest = np.full(places.size, cells)
    for pixel in range(places.size):
        for k in range(start[pixel], start[pixel + 1]):
            lowest[pixel] = min(lowest[pixel], column[k])
    images, coupling = np.zeros((WIDTH, WIDTH), beam.dtype), np.zeros((1, WIDTH), beam.dtype)
    sums = np.zeros((cells, WIDTH), beam.dtype)
    for block in range(0, cells, WIDTH):
        end = min(block + WIDTH, cells)
        sums[:end] = 0
        pixel = 0
        while pixel < places.size:
            # A pixel whose cells all come later adds only to the upper triangle.
            if lowest[pixel] >= end:
                pixel += 1
                continue
            first = places[pixel]
            for cell in range(block, end):
                count = begin[cell + 1] - begin[cell]
                sum_shifted(images, cell - block, weights, shifts, begin[cell], count, beam, middle + first)
            while pixel < places.size and places[pixel] < first + WIDTH:
                along = np.uint64(places[pixel] - first)
                for lane in range(WIDTH):
                    coupling[0, lane] = images[lane, along]
                for k in range(start[pixel], start[pixel + 1]):
                    scale_into_rows(sums, column[k], weight, k, coupling, 0, 1)
                pixel += 1
        for cell in range(block, end):
            row = values[offset[cell] : offset[cell] + cell + 1]
            for other in range(cell + 1):
                row[other] += sums[other, cell - block]
