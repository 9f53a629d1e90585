"""Nearest points and rays on triangles or line segments, by VTK's cell locator."""

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.extras import import_extra


class Locator:
    def __init__(self, points: Floats, cells: Integers) -> None:
        model = import_extra("vtkmodules.vtkCommonDataModel", "vtk")
        core = import_extra("vtkmodules.vtkCommonCore", "vtk")
        arrays = import_extra("vtkmodules.util.numpy_support", "vtk")
        used, numbers = np.unique(cells.ravel(), return_inverse=True)
        nodes, connectivity = core.vtkPoints(), model.vtkCellArray()
        nodes.SetData(arrays.numpy_to_vtk(points[used], deep=True))
        connectivity.SetData(cells.shape[1], arrays.numpy_to_vtkIdTypeArray(numbers, deep=True))
        data = model.vtkPolyData()
        data.SetPoints(nodes)
        (data.SetPolys if cells.shape[1] == 3 else data.SetLines)(connectivity)
        self._locator = model.vtkStaticCellLocator()
        self._locator.SetDataSet(data)
        self._locator.BuildLocator()
        self._cell, self._reference = model.vtkGenericCell(), core.reference

    def nearest(self, points: Floats) -> tuple[Floats, Integers]:
        """The nearest point on the cells to each point, and the cell that it is on."""
        found, cells = np.empty_like(points), np.empty(len(points), dtype=np.int64)
        place, cell, part, distance = [0.0] * 3, *map(self._reference, (0, 0, 0.0))
        for index, point in enumerate(points.tolist()):
            self._locator.FindClosestPoint(point, place, self._cell, cell, part, distance)
            found[index], cells[index] = place, cell.get()
        return found, cells

    def first_hits(self, starts: Floats, ends: Floats) -> tuple[Floats, Integers]:
        """The fraction of each segment that lies before a cell, and that cell; else 1 and -1."""
        fractions, cells = np.ones(len(starts)), np.full(len(starts), -1)
        place, within = [0.0] * 3, [0.0] * 3
        fraction, part, cell = map(self._reference, (0.0, 0, 0))
        for index, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            if self._locator.IntersectWithLine(
                start, end, 0.0, fraction, place, within, part, cell, self._cell
            ):
                fractions[index], cells[index] = fraction.get(), cell.get()
        return fractions, cells
