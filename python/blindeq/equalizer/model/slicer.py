"""The nearest point of a constellation, looked up in a grid."""

from typing import Any, NamedTuple

import numpy as np
from scipy import spatial

from blindeq.dsp.jit import float32, repeatable_kernel, uint32

# The points around one in a square grid. Noise hardly ever moves a symbol further.
_NEIGHBOURS = 8
_GRID_REACH = 1.2  # times the largest radius


class Slicer(NamedTuple):
    """A square grid about the origin, with the nearest point for each of its cells."""

    points: np.ndarray  # the distinct ones
    indices: np.ndarray  # by cell, into `points`
    cells_per_unit: float
    neighbours: np.ndarray  # for each point, its own index and those of the nearest others
    distances: np.ndarray  # from each point to its nearest neighbour

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        """Return the nearest point to each finite symbol."""
        side = len(self.indices)
        cells = (
            np.clip(part * self.cells_per_unit + side / 2, 0, side - 1).astype(np.intp)
            for part in (symbols.real, symbols.imag)
        )
        return self.points[self.indices[tuple(cells)]]


def new_slicer(points: np.ndarray) -> Slicer:
    """Return the slicer of points at unit power."""
    points = np.unique(points)
    tree = spatial.cKDTree(np.column_stack([points.real, points.imag]))
    distances, neighbours = tree.query(tree.data, min(_NEIGHBOURS + 1, points.size))
    side, spacing = 256 if points.size <= 256 else 512, distances[:, 1].min()
    cells_per_unit = side / (2 * _GRID_REACH * np.abs(points).max())
    # With a whole number of cells between the points, the boundaries of square QAM are exact.
    cells_per_unit = int(cells_per_unit * spacing) / spacing or cells_per_unit
    cells = cell_centres(side, cells_per_unit)
    indices = tree.query(np.stack([cells.real, cells.imag], axis=-1))[1].astype(np.uint16)
    return Slicer(
        points, indices, float(cells_per_unit), neighbours.astype(np.uint16), distances[:, 1]
    )


def cell_centres(side: int, cells_per_unit: float) -> np.ndarray:
    """Return the middle of each cell of a grid, whose first index is along the real axis."""
    centres = (np.arange(side) + 0.5 - side / 2) / cells_per_unit
    return centres[:, None] + 1j * centres


@repeatable_kernel
def in_cell(grid: np.ndarray, cells_per_unit: float, value: complex) -> Any:
    """Return a grid's entry at `value`. The comparisons keep even NaN inside the grid."""
    scale, zero = float32(cells_per_unit), float32(0)
    middle, last = float32(len(grid) / 2), float32(len(grid) - 1)
    real, imag = float32(value.real) * scale + middle, float32(value.imag) * scale + middle
    real, imag = real if real > zero else zero, imag if imag > zero else zero
    return grid[uint32(min(real, last)), uint32(min(imag, last))]
