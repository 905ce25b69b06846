"""Array types, and algebra on one tiny matrix per area.

With D diseases (1 or 2) and n areas, a *block* array has shape (D, D, n) and a
*vector* array (..., D, n). Keeping the areas last makes each operation one fast loop.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating]
type Ints = NDArray[np.integer]
type Seed = int | np.random.Generator | None


class Curve(NamedTuple):
    """A density, and where it was evaluated."""

    x: Floats
    y: Floats


def product(left: Floats, right: Floats) -> Floats:
    """Multiply two block arrays, area by area."""
    return np.einsum("abn,bcn->acn", left, right)


def apply(blocks: Floats, vectors: Floats) -> Floats:
    """Multiply vectors by blocks, area by area."""
    return np.einsum("abn,...bn->...an", blocks, vectors)


def transpose(blocks: Floats) -> Floats:
    """Transpose each area's block."""
    return blocks.swapaxes(0, 1)


def invert(blocks: Floats) -> tuple[Floats, Floats]:
    """Return the inverse and the determinant of each area's block."""
    if len(blocks) == 1:
        return 1 / blocks, blocks[0, 0]
    (a, b), (c, d) = blocks
    determinant = a * d - b * c
    return np.array([[d, -b], [-c, a]]) / determinant, determinant


def square_root(loadings: Floats) -> Floats:
    """Reduce (2, K, n) loadings to (2, 2, n) ones that imply the same covariance."""
    (a, b), (_, d) = product(loadings, transpose(loadings))
    first = np.sqrt(a)
    cross = np.divide(b, first, out=np.zeros_like(b), where=first > 0)
    return np.array([[first, np.zeros_like(a)], [cross, np.sqrt(np.maximum(d - cross**2, 0))]])
