"""The paper's curvature regularisation on adaptive cells: second differences that ignore the cells' sizes."""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.inversion.sources._quadtree import CHILD, LEVEL, NEIGHBOUR, centre, edge_child


@kernel
def _corner_leaf(tree: np.ndarray, cell: int, side: int, high: int) -> int:
    """The leaf at the high or low end of a cell's `side`."""
    while tree[cell, CHILD] >= 0:
        cell = edge_child(tree, cell, side, high)
    return cell


@kernel
def _partner_of_coarser(tree: np.ndarray, cell: int, coarser: int, axis: int) -> int:
    """The leaf beside `coarser`, across the row's direction and on the side where `cell` lies; or −1."""
    across = 1 - axis
    side = 2 * across + (centre(tree, cell, across) > centre(tree, coarser, across))
    partner = tree[coarser, NEIGHBOUR + side]
    if partner < 0 or tree[partner, CHILD] < 0:
        return partner
    # The leaves nearest the coarser cell's centre meet at the middle of the shared edge, the finer being nearer.
    low = _corner_leaf(tree, edge_child(tree, partner, side ^ 1, 0), side ^ 1, 1)
    high = _corner_leaf(tree, edge_child(tree, partner, side ^ 1, 1), side ^ 1, 0)
    if tree[low, LEVEL] != tree[high, LEVEL]:
        return low if tree[low, LEVEL] > tree[high, LEVEL] else high
    return high if centre(tree, cell, axis) > centre(tree, coarser, axis) else low


@kernel
def _pair(tree: np.ndarray, unknown: np.ndarray, cell: int, side: int) -> tuple[int, int]:
    """The one or two leaves that stand for a cell's neighbour on `side`; −1 where there is none."""
    beyond = tree[cell, NEIGHBOUR + side]
    if beyond >= 0 and tree[beyond, CHILD] >= 0:
        return (
            _corner_leaf(tree, edge_child(tree, beyond, side ^ 1, 0), side ^ 1, 1),
            _corner_leaf(tree, edge_child(tree, beyond, side ^ 1, 1), side ^ 1, 0),
        )
    if beyond < 0 or unknown[beyond] < 0:
        return -1, -1
    if tree[beyond, LEVEL] == tree[cell, LEVEL]:
        return beyond, -1
    return beyond, _partner_of_coarser(tree, cell, beyond, side >> 1)


@kernel
def second_differences(tree: np.ndarray, unknown: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Hx and Hy as one set of `Rows`, with an x row and then a y row for each active leaf."""
    start = np.zeros(2 * count + 1, np.int64)
    column, weight = np.empty(10 * count, np.int32), np.empty(10 * count)
    row = end = 0
    for cell in range(tree.shape[0]):
        if unknown[cell] < 0:
            continue
        for axis in range(2):
            column[end], weight[end] = unknown[cell], -2.0
            end += 1
            for side in range(2 * axis, 2 * axis + 2):
                one, other = _pair(tree, unknown, cell, side)
                has_one, has_other = one >= 0 and unknown[one] >= 0, other >= 0 and unknown[other] >= 0
                share = 1.0 if has_one else 0.0
                if has_one and has_other:
                    far = centre(tree, other, 1 - axis)
                    share = (far - centre(tree, cell, 1 - axis)) / (far - centre(tree, one, 1 - axis))
                for leaf, present, amount in ((one, has_one, share), (other, has_other, 1 - share)):
                    if not present:
                        continue
                    # A much coarser leaf can border both sides.
                    k = start[row]
                    while k < end and column[k] != unknown[leaf]:
                        k += 1
                    if k == end:
                        column[k], weight[k] = unknown[leaf], 0.0
                        end += 1
                    weight[k] += amount
            row += 1
            start[row] = end
    return start, column[:end], weight[:end]
