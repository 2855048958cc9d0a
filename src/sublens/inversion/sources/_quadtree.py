"""The paper's adaptive cells. Lengths are in first-level cells, from the box's low corner.

A tree is one integer array with a row for each cell, split or not. A cell's four children are consecutive, at
`CHILD` + (1 if right) + (2 if upper). Its neighbour on side 2·axis + (1 if high) is the adjacent cell of its own
level, or failing that the coarser leaf there, or −1 at the box's edge.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.inversion.sources._coverage import pixels_per_area

LEVEL, PLACE, CHILD, NEIGHBOUR, OVERLAPPED = 0, 1, 3, 4, 8
"""Columns. `PLACE` + axis counts cells of this level; `OVERLAPPED` is 1 where a fitted pixel reaches."""
DEEPEST = 5
# Cells are measured on one raster down to this level. The few that go deeper each get a raster of their own.
_RASTER_LEVEL = 2
# Rounding in a raster leaves far less than this, in pixels per first-level cell, where nothing lands.
_LEAST_COVER = 1e-7


@kernel
def centre(tree: np.ndarray, cell: int, axis: int) -> float:
    return (tree[cell, PLACE + axis] + 0.5) / (1 << tree[cell, LEVEL])


@kernel
def edge_child(tree: np.ndarray, cell: int, side: int, high: int) -> int:
    """Of the two children on `side`, the higher (1) or the lower (0) along that edge."""
    axis = side >> 1
    return tree[cell, CHILD] + ((side & 1) << axis) + (high << (1 - axis))


@kernel
def _mean(raster: np.ndarray, i: int, j: int, span: int) -> float:
    total = 0.0
    for row in range(j * span, (j + 1) * span):
        for column in range(i * span, (i + 1) * span):
            total += raster[row, column]
    return total / span**2


@kernel
def _split(tree: np.ndarray, cell: int, count: int) -> np.ndarray:
    """Appends the cell's children at `count`, in a longer array if need be."""
    if count + 4 > tree.shape[0]:
        longer = np.empty((2 * count + 4, tree.shape[1]), tree.dtype)
        for row in range(count):
            for column in range(tree.shape[1]):
                longer[row, column] = tree[row, column]
        tree = longer
    tree[cell, CHILD] = count
    for k in range(4):
        tree[count + k, LEVEL], tree[count + k, CHILD] = tree[cell, LEVEL] + 1, -1
        tree[count + k, PLACE] = 2 * tree[cell, PLACE] + (k & 1)
        tree[count + k, PLACE + 1] = 2 * tree[cell, PLACE + 1] + (k >> 1)
    return tree


@kernel
def _link_children(tree: np.ndarray) -> None:
    """Parents come before their children, so one pass hands the neighbours down."""
    for cell in range(tree.shape[0]):
        eldest = tree[cell, CHILD]
        if eldest < 0:
            continue
        for k in range(4):
            for side in range(4):
                axis = side >> 1
                mirrored, beyond = k ^ (1 << axis), tree[cell, NEIGHBOUR + side]
                if (k >> axis & 1) != (side & 1):
                    tree[eldest + k, NEIGHBOUR + side] = eldest + mirrored
                elif beyond >= 0 and tree[beyond, CHILD] >= 0:
                    tree[eldest + k, NEIGHBOUR + side] = tree[beyond, CHILD] + mirrored
                else:
                    tree[eldest + k, NEIGHBOUR + side] = beyond


@kernel
def build_tree(fitted_edges: np.ndarray, unfitted_edges: np.ndarray, nx: int, ny: int, threshold: float) -> np.ndarray:
    """A cell of level ℓ splits where more than threshold·4^ℓ pixels land per first-level cell's area."""
    tree = np.empty((4 * nx * ny, 9), np.int64)
    count = nx * ny
    for cell in range(count):
        j, i = divmod(cell, nx)
        tree[cell, LEVEL], tree[cell, PLACE], tree[cell, PLACE + 1], tree[cell, CHILD] = 0, i, j, -1
        tree[cell, NEIGHBOUR] = cell - 1 if i > 0 else -1
        tree[cell, NEIGHBOUR + 1] = cell + 1 if i < nx - 1 else -1
        tree[cell, NEIGHBOUR + 2] = cell - nx if j > 0 else -1
        tree[cell, NEIGHBOUR + 3] = cell + nx if j < ny - 1 else -1

    zoom, deep = 1 << _RASTER_LEVEL, np.int64(1 << (DEEPEST - _RASTER_LEVEL))
    fitted = pixels_per_area(fitted_edges, 0j, float(zoom), nx * zoom, ny * zoom)
    unfitted = pixels_per_area(unfitted_edges, 0j, float(zoom), nx * zoom, ny * zoom)
    deep_fitted, deep_unfitted = fitted, unfitted
    pending = np.empty(4 * DEEPEST, np.int64)
    for root in range(nx * ny):
        # Depth first, so that a deep raster serves all its cells before the next one replaces it.
        pending[0], waiting = root, 1
        while waiting:
            waiting -= 1
            cell = pending[waiting]
            level, i, j = tree[cell, LEVEL], tree[cell, PLACE], tree[cell, PLACE + 1]
            if level <= _RASTER_LEVEL:
                span = zoom >> level
                cover, other = _mean(fitted, i, j, span), _mean(unfitted, i, j, span)
            else:
                span, within = 1 << (DEEPEST - level), (1 << (level - _RASTER_LEVEL)) - 1
                cover = _mean(deep_fitted, i & within, j & within, span)
                other = _mean(deep_unfitted, i & within, j & within, span)
            tree[cell, OVERLAPPED] = cover > _LEAST_COVER
            if level < DEEPEST and cover + other > threshold * (1 << 2 * level):
                if level == _RASTER_LEVEL:
                    origin, finest = complex(i / zoom, j / zoom), float(1 << DEEPEST)
                    deep_fitted = pixels_per_area(fitted_edges, origin, finest, deep, deep)
                    deep_unfitted = pixels_per_area(unfitted_edges, origin, finest, deep, deep)
                tree = _split(tree, cell, count)
                for _ in range(4):
                    pending[waiting] = count
                    waiting += 1
                    count += 1
    _link_children(tree[:count])
    return tree[:count]


@kernel
def interpolate(tree: np.ndarray, nx: int, aspect: float, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each ray's three leaves and barycentric weights. `aspect` is a cell's height over its width."""
    leaves, weights = np.empty((rays.size, 3), np.int64), np.empty((rays.size, 3))
    pending = np.empty(2 * DEEPEST + 2, np.int64)
    for r in range(rays.size):
        x, y = rays[r].real, rays[r].imag
        own = int(y) * nx + int(x)
        while tree[own, CHILD] >= 0:
            own = tree[own, CHILD] + (x >= centre(tree, own, 0)) + 2 * (y >= centre(tree, own, 1))
        own_x, own_y = centre(tree, own, 0), centre(tree, own, 1)
        leaves[r, 0] = own
        for axis in range(2):
            side = 2 * axis + (y > own_y if axis else x > own_x)
            if tree[own, NEIGHBOUR + side] < 0:
                side ^= 1
            # The leaf nearest the ray, among the neighbour's leaves on the shared edge.
            pending[0], waiting, least = tree[own, NEIGHBOUR + side], 1, np.inf
            while waiting:
                waiting -= 1
                cell = pending[waiting]
                if tree[cell, CHILD] >= 0:
                    pending[waiting] = edge_child(tree, cell, side ^ 1, 0)
                    pending[waiting + 1] = edge_child(tree, cell, side ^ 1, 1)
                    waiting += 2
                    continue
                distance = (centre(tree, cell, 0) - x) ** 2 + ((centre(tree, cell, 1) - y) * aspect) ** 2
                if distance < least:
                    least, leaves[r, 1 + axis] = distance, cell
        ax, ay = centre(tree, leaves[r, 1], 0) - own_x, centre(tree, leaves[r, 1], 1) - own_y
        bx, by = centre(tree, leaves[r, 2], 0) - own_x, centre(tree, leaves[r, 2], 1) - own_y
        area = ax * by - ay * bx
        # Three centres in a line span no triangle, and the ray takes its own leaf's value.
        inverse = 1 / area if area != 0 else 0.0
        weights[r, 1] = ((x - own_x) * by - (y - own_y) * bx) * inverse
        weights[r, 2] = ((y - own_y) * ax - (x - own_x) * ay) * inverse
        weights[r, 0] = 1 - weights[r, 1] - weights[r, 2]
    return leaves, weights


@kernel
def number_active_leaves(tree: np.ndarray, used: np.ndarray, nx: int, ny: int) -> tuple[np.ndarray, int]:
    """Each cell's unknown, or −1, and their count. They are numbered in a sweep along the longer side."""
    active = np.empty(tree.shape[0], np.bool_)
    for cell in range(active.size):
        active[cell] = tree[cell, CHILD] < 0 and tree[cell, OVERLAPPED] == 1
    for cell in used.ravel():
        active[cell] = True
    axis, steps = (1 if ny >= nx else 0), 2 << DEEPEST
    slot = np.zeros(max(nx, ny) * steps + 1, np.int64)
    for cell in range(active.size):
        slot[int(centre(tree, cell, axis) * steps) + 1] += active[cell]
    for k in range(1, slot.size):
        slot[k] += slot[k - 1]
    unknown = np.full(active.size, -1, np.int32)
    for cell in range(active.size):
        if active[cell]:
            k = int(centre(tree, cell, axis) * steps)
            unknown[cell] = slot[k]
            slot[k] += 1
    return unknown, slot[-1]
