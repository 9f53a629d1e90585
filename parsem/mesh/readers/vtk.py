"""VTK's XML and legacy files, through VTK itself, since meshio reads no .vtp."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parsem.arrays import Integers
from parsem.errors import InputError
from parsem.mesh.extras import import_extra
from parsem.mesh.readers.grid import Grid, grid_of
from parsem.mesh.readers.parsing import content_of

# Kinds by VTK's number for the type and by the count of nodes.
KINDS = {
    (10, 4): "tetra",
    (24, 10): "tetra10",
    (13, 6): "wedge",
    (26, 15): "wedge15",
    (32, 18): "wedge18",
    (11, 8): "hexahedron",
    (12, 8): "hexahedron",
    (25, 20): "hexahedron20",
    (29, 27): "hexahedron27",
    (14, 5): "pyramid",
    (27, 13): "pyramid13",
    # Lagrange cells, as FEniCSx writes them, where their nodes are in the order of the plain ones.
    (71, 4): "tetra",
    (71, 10): "tetra10",
    (73, 6): "wedge",
    (73, 18): "wedge18",
    (72, 8): "hexahedron",
}
POLYGON, PIXEL, VOXEL = 7, 8, 11
TRIANGLES, QUADRILATERALS = (5, 22, 34, 69), (PIXEL, 9, 23, 28, 70)
# SimVascular writes the faces of quadratic cells as polygons, with their corners first.
POLYGONS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
POINTS_LINES_AND_STRIPS = (0, 1, 2, 3, 4, 6, 21, 35, 68)


def _vtk(module: str) -> Any:
    return import_extra(f"vtkmodules.{module}", "vtk")


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK prints what goes wrong, and carries on with what it has."""
    core = _vtk("vtkCommonCore")
    before, window = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        core.vtkOutputWindow.SetInstance(before)
    if re.search("error", said := str(window.GetOutput()), re.IGNORECASE):
        raise ValueError(re.sub(r"^.*?\(0x\w+\): ", "", said.strip().splitlines()[:2][-1]))


def read_data_set(path: Path) -> Any:
    start = content_of(path, 256)
    if b"vtk datafile" in start.lower():
        reader = _vtk("vtkIOLegacy").vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    else:
        reader = _vtk("vtkIOXML").vtkXMLGenericDataObjectReader()
    with _complaints_raised(), tempfile.TemporaryDirectory() as folder, open(path, "rb") as file:
        if file.read(len(start)) != start:  # zipped or with a byte-order mark, which VTK refuses
            (plain := Path(folder, "mesh")).write_bytes(content_of(path))
            path = plain
        reader.SetFileName(str(path))
        reader.Update()
        data = reader.GetOutputDataObject(0)
    if data is None or not data.IsA("vtkDataSet"):
        raise InputError("it is no single VTK data set. Merge its blocks, and save it as .vtu.")
    return data


def _unstructured(data: Any) -> Any:
    """A surface or a structured grid, with its cells listed."""
    joining = _vtk("vtkFiltersCore").vtkAppendFilter()
    joining.AddInputData(data)
    joining.Update()
    return joining.GetOutput()


def _kind(code: int, nodes: int) -> str:
    if code == POLYGON:
        return POLYGONS.get(nodes, "polygon")
    if code in TRIANGLES + QUADRILATERALS:
        return "triangle" if code in TRIANGLES else "quad"
    if code in POINTS_LINES_AND_STRIPS:
        return "line"
    other = "polyhedron" if code == 42 else f"VTK type {code} with {nodes} nodes"
    return KINDS.get((code, nodes), other)


def _blocks(
    types: Integers, offsets: Integers, nodes: Integers
) -> Iterator[tuple[str, Integers, Integers]]:
    sizes = np.diff(offsets)
    for code in np.unique(types):
        for size in np.unique(sizes[types == code]):
            rows = np.flatnonzero((types == code) & (sizes == size))
            order = np.arange(size)
            if code in (PIXEL, VOXEL):
                order ^= order >> 1 & 1  # from row by row to round each square
            yield _kind(int(code), int(size)), nodes[offsets[rows, None] + order], rows


def read_vtk(path: Path) -> Grid:
    data = read_data_set(path)
    if not data.GetNumberOfCells() or not data.GetNumberOfPoints():
        raise ValueError("VTK finds no cells in it")
    if not data.IsA("vtkUnstructuredGrid"):
        data = _unstructured(data)
    to_numpy = _vtk("util.numpy_support").vtk_to_numpy

    def arrays(table: Any) -> dict[str, Any]:
        numeric = filter(None, map(table.GetArray, range(table.GetNumberOfArrays())))
        return {str(array.GetName()): np.array(to_numpy(array)) for array in numeric}

    cells = data.GetCells()
    try:
        types = data.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = data.GetCellTypesArray()
    layout = map(to_numpy, (types, cells.GetOffsetsArray(), cells.GetConnectivityArray()))
    points = np.array(to_numpy(data.GetPoints().GetData()), dtype=float)
    return grid_of(
        points, _blocks(*layout), arrays(data.GetCellData()), arrays(data.GetPointData())
    )
