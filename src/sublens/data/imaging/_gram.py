"""LᵀWL, for the coupling W = U + Uᵀ between pixels. It is most of the cost of an evidence.

The nodes are taken a tile of sixteen at a time. U spreads each one's image over the pixels, eight pixels to a vector.
Each block of eight pixels that the images reach then adds them to its own nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sublens._linalg.aligned import aligned_zeros
from sublens._linalg.compiled import kernel
from sublens._linalg.simd import LANES, WIDTH, drain_squares, move_vector, scatter_twice

# The images lie in blocks of `LANES` pixels, with a tile's first eight nodes beside its last eight. Each block ends
# with room for a node that has no partner. It is an odd number of cache lines long, so that blocks do not compete for
# the same few places in the cache.
_SPARE, _PITCH = WIDTH * LANES, (WIDTH + 2) * LANES
# U is too large for the nearer caches, so its rows are fetched this many entries before they are needed.
_AHEAD = 5


class Coupling(NamedTuple):
    """U, as `Blocks` whose columns are given as places in the images."""

    first_block: np.ndarray
    shifts: np.ndarray
    values: np.ndarray
    first_reached: np.ndarray
    reached: np.ndarray
    """The blocks that the pixels of block b reach are reached[first_reached[b] : first_reached[b + 1]]."""


def laid_out(first_block: np.ndarray, block: np.ndarray, values: np.ndarray) -> Coupling:
    """From a square matrix's `Blocks`."""
    bounds = np.append(first_block[:-1:LANES], block.size)
    reach = sparse.csr_array((np.ones(block.size, bool), block.astype(np.int64), bounds), (bounds.size - 1,) * 2)
    reach.sum_duplicates()
    return Coupling(
        first_block, block * np.uint32(_PITCH), values, reach.indptr.astype(np.int64), reach.indices.astype(np.uint32)
    )


@kernel
def _by_tile(
    pixels: np.ndarray, start: np.ndarray, column: np.ndarray, weight: np.ndarray, tiles: int, like: np.ndarray
) -> tuple[np.ndarray, ...]:
    """L's entries by tiles of columns, in the pixels' order: each one's pixel, place in a block, and weight."""
    tile_start = np.zeros(tiles + 1, np.int64)
    for node in column:
        tile_start[np.uint32(node) // WIDTH + 1] += 1
    for tile in range(tiles):
        tile_start[tile + 1] += tile_start[tile]
    own, places, weights = (
        np.empty(column.size, np.int64),
        np.empty(column.size, np.int64),
        np.empty(column.size, like.dtype),
    )
    end = tile_start.astype(np.uint64)
    for r in range(pixels.size):
        for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
            home, lane = np.uint32(column[k]) // WIDTH, np.uint32(column[k]) % WIDTH
            at = end[home]
            place = lane % LANES * WIDTH + lane // LANES * LANES
            own[at], places[at], weights[at], end[home] = pixels[r], place, weight[k], at + np.uint64(1)
    return tile_start, own, places, weights


@kernel
def _by_block(
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    shape: tuple[int, int],
    like: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """L by blocks of rows: each block's nodes, and their weights as vectors. `shape` counts blocks and nodes."""
    block_start, item_of = np.zeros(shape[0] + 1, np.int64), np.full(shape[1], -1)
    nodes, vectors = np.empty(column.size, np.int64), np.zeros((column.size, LANES), like.dtype)
    last = begin = end = 0
    for r in range(pixels.size):
        if pixels[r] // LANES != last:
            last, begin = pixels[r] // LANES, end
        for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
            node = np.uint32(column[k])
            is_new = item_of[node] < begin
            item_of[node] = item = end if is_new else item_of[node]
            nodes[np.uint64(item)], vectors[np.uint64(item), np.uint64(pixels[r] % LANES)] = node, weight[k]
            end += is_new
        block_start[last + 1] = end - begin
    return np.cumsum(block_start), nodes, vectors


@kernel
def _draw_images(
    first_block: np.ndarray,
    shifts: np.ndarray,
    coupling: np.ndarray,
    pixels: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    images: np.ndarray,
) -> None:
    """Adds one tile's entries, times their pixels' rows of U. Two nodes of one pixel share a pass over its row."""
    entry = 0
    while entry < pixels.size:
        pixel, partner = pixels[entry], min(entry + 1, pixels.size - 1)
        is_paired = partner > entry and pixels[partner] == pixel
        pair, scales = (places[entry], places[partner] if is_paired else _SPARE), (weights[entry], weights[partner])
        begin, soon = first_block[pixel], first_block[pixels[min(entry + _AHEAD, pixels.size - 1)]]
        scatter_twice(images, pair, scales, shifts, coupling, begin, first_block[pixel + 1], soon - begin)
        entry += 1 + is_paired


@kernel
def half_product(
    first_block: np.ndarray,
    shifts: np.ndarray,
    coupling: np.ndarray,
    first_reached: np.ndarray,
    reached: np.ndarray,
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    first: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """LᵀUᵀL, as its non-zero vectors: each one's row, first column and eight entries.

    U is a `Coupling`, and L's rows are those of the traced `pixels`, in order. `first` is lowered to hold the product
    and its transpose. Its size must be a multiple of `WIDTH`.
    """
    nodes, tiles, blocks = first.size, first.size // WIDTH, first_reached.size - 1
    tile_start, tile_pixels, tile_places, tile_weights = _by_tile(pixels, start, column, weight, tiles, coupling)
    block_start, block_nodes, block_weights = _by_block(pixels, start, column, weight, (blocks, nodes), coupling)
    images, is_touched = aligned_zeros(blocks * _PITCH, coupling), np.zeros(blocks, np.bool_)
    sums = aligned_zeros(nodes * WIDTH, coupling)
    # Only the part that is written takes memory.
    out_row, out_column = np.empty(2 * nodes * tiles, np.int32), np.empty(2 * nodes * tiles, np.int32)
    out_vectors, count = np.empty(nodes * tiles * WIDTH, coupling.dtype), 0
    for tile in range(tiles):
        own, last = slice(tile_start[tile], tile_start[tile + 1]), -1
        _draw_images(first_block, shifts, coupling, tile_pixels[own], tile_places[own], tile_weights[own], images)
        for pixel in tile_pixels[own]:
            if pixel // LANES != last:
                last = pixel // LANES
                for k in range(np.uint64(first_reached[last]), np.uint64(first_reached[last + 1])):
                    is_touched[reached[k]] = True
        for block in range(blocks):
            if is_touched[block]:
                is_touched[block] = False
                begin, end, at = block_start[block], block_start[block + 1], block * _PITCH
                drain_squares(sums, block_nodes, block_weights, begin, end, images, at)
        for left in (0, LANES):
            begin, lowest = tile * WIDTH + left, nodes
            for node in range(nodes):
                if move_vector(out_vectors, count * LANES, sums, node * WIDTH + left):
                    out_row[count], out_column[count] = node, begin
                    first[node], lowest, count = min(first[node], begin), min(lowest, node), count + 1
            for node in range(begin, begin + LANES):
                first[node] = min(first[node], lowest)
    return out_row[:count], out_column[:count], out_vectors[: count * LANES]


@kernel
def add_with_transpose(
    offset: np.ndarray, values: np.ndarray, row: np.ndarray, column: np.ndarray, vectors: np.ndarray
) -> None:
    """Adds the result of `half_product`, and its transpose, to a skyline."""
    for k in range(row.size):
        i, j = row[k], column[k]
        if j <= i:
            for lane in range(min(LANES, i - j + 1)):
                values[np.uint64(offset[i] + j + lane)] += vectors[np.uint64(k * LANES + lane)]
        for lane in range(max(0, i - j), LANES):
            values[np.uint64(offset[np.uint32(j + lane)] + i)] += vectors[np.uint64(k * LANES + lane)]
