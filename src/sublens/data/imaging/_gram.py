"""LᵀWL, for the coupling W = U + Uᵀ between pixels. It is most of the cost of an evidence.

The nodes are taken a tile of eight at a time. U spreads the tile's eight images over the pixels, and each node that
they may reach then sums them over its own pixels.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import LANES, STRIDE, add_scaled, scale_into_tile_rows, sum_tile_rows

# Where a tile's images lie is followed in chunks of so many pixels.
_CHUNK = 16


@kernel
def _by_tile(
    start: np.ndarray, column: np.ndarray, weight: np.ndarray, tiles: int, like: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Regroups L by tiles of eight columns: each tile's rows, and their entries as vectors."""
    tile_start, last_row = np.zeros(tiles + 1, np.int64), np.full(tiles, -1, np.int64)
    for r in range(start.size - 1):
        for k in range(start[r], start[r + 1]):
            tile = np.uint32(column[k] >> 3)
            tile_start[tile + 1] += last_row[tile] != r
            last_row[tile] = r
    end = np.empty(tiles, np.int64)
    for t in range(tiles):
        tile_start[t + 1] += tile_start[t]
        end[t], last_row[t] = tile_start[t], -1
    rows, vectors = np.empty(tile_start[-1], np.int64), np.zeros((tile_start[-1], LANES), like.dtype)
    for r in range(start.size - 1):
        for k in range(start[r], start[r + 1]):
            tile = np.uint32(column[k] >> 3)
            end[tile] += last_row[tile] != r
            at = np.uint64(end[tile] - 1)
            last_row[tile], rows[at] = r, r
            vectors[at, np.uint64(column[k] & 7)] = weight[k]
    return tile_start, rows, vectors


@kernel
def _by_node(
    pixels: np.ndarray, start: np.ndarray, column: np.ndarray, weight: np.ndarray, nodes: int, like: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Lᵀ, as each node's pixels and their weights. Weights of zero bring each count to a multiple of `STRIDE`."""
    node_start = np.zeros(nodes + 1, np.int64)
    for node in column:
        node_start[node + 1] += 1
    for node in range(nodes):
        node_start[node + 1] = node_start[node] + -(-node_start[node + 1] // STRIDE) * STRIDE
    own, weights, end = np.zeros(node_start[-1], np.int64), np.zeros(node_start[-1], like.dtype), node_start.copy()
    for r in range(pixels.size):
        for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
            node = np.uint32(column[k])
            own[np.uint64(end[node])], weights[np.uint64(end[node])] = pixels[r], weight[k]
            end[node] += 1
    return node_start, own, weights


@kernel
def _chunks_by_tile(tile_start: np.ndarray, tile_pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chunks that hold each tile's own pixels, which are in order."""
    start, chunks, end = np.zeros_like(tile_start), np.empty(tile_pixels.size, np.uint32), 0
    for tile in range(tile_start.size - 1):
        for pixel in tile_pixels[tile_start[tile] : tile_start[tile + 1]]:
            if end == start[tile] or chunks[end - 1] != pixel // _CHUNK:
                chunks[end], end = pixel // _CHUNK, end + 1
        start[tile + 1] = end
    return start, chunks


@kernel
def half_product(
    first_run: np.ndarray,
    run_column: np.ndarray,
    run_start: np.ndarray,
    coupling: np.ndarray,
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    first: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """LᵀUᵀL, as its non-zero vectors: each one's row, first column and eight entries.

    L's rows are those of the traced `pixels`. `first` is lowered to hold the product and its transpose. It is fastest
    if the lengths of U's runs are multiples of `STRIDE`.
    """
    nodes, tiles, chunks = first.size, first.size // LANES, (first_run.size + STRIDE) // _CHUNK + 1
    tile_start, tile_rows, tile_vectors = _by_tile(start, column, weight, tiles, coupling)
    tile_pixels = pixels[tile_rows]
    chunk_start, own_chunks = _chunks_by_tile(tile_start, tile_pixels)
    node_start, node_pixels, node_weights = _by_node(pixels, start, column, weight, nodes, coupling)
    images, is_touched = np.zeros((chunks * _CHUNK, LANES), coupling.dtype), np.zeros(chunks, np.bool_)
    flat_images = images.ravel()
    # Only the part that is written takes memory.
    out_row, out_column = np.empty(nodes * tiles, np.int32), np.empty(nodes * tiles, np.int32)
    out_vectors, count = np.empty((nodes * tiles, LANES), coupling.dtype), 0
    for tile in range(tiles):
        for item in range(tile_start[tile], tile_start[tile + 1]):
            pixel = tile_pixels[item]
            for run in range(np.uint64(first_run[pixel]), np.uint64(first_run[pixel + 1])):
                at, begin = np.int64(run_column[run]), run_start[run]
                length = run_start[run + np.uint64(1)] - begin
                whole = length // STRIDE * STRIDE
                scale_into_tile_rows(images, at, coupling, begin, tile_vectors, item, whole)
                for k in range(whole, length):
                    add_scaled(images, (at + k) * LANES, coupling[np.uint64(begin + k)], tile_vectors, item * LANES)
                for chunk in range(np.uint64(at // _CHUNK), np.uint64((at + length - 1) // _CHUNK + 1)):
                    is_touched[chunk] = True
        lowest = nodes
        for other in range(tiles):
            untouched = chunk_start[other]
            while untouched < chunk_start[other + 1] and not is_touched[own_chunks[np.uint64(untouched)]]:
                untouched += 1
            if untouched == chunk_start[other + 1]:
                continue
            for node in range(other * LANES, (other + 1) * LANES):
                begin, end = node_start[node], node_start[node + 1]
                if sum_tile_rows(out_vectors, count, node_weights, begin, images, node_pixels, end - begin):
                    out_row[count], out_column[count] = node, tile * LANES
                    first[node], lowest, count = min(first[node], tile * LANES), min(lowest, node), count + 1
        for own in range(tile * LANES, (tile + 1) * LANES):
            first[own] = min(first[own], lowest)
        for chunk in range(chunks):
            if is_touched[chunk]:
                is_touched[chunk] = False
                for k in range(_CHUNK * LANES):
                    flat_images[np.uint64(chunk * _CHUNK * LANES + k)] = 0
    return out_row[:count], out_column[:count], out_vectors[:count].ravel()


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
