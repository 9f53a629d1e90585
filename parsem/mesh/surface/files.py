"""Reading a surface from STL or VTP."""

import re
import zlib
from pathlib import Path

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.errors import InputError
from parsem.mesh.extras import import_extra
from parsem.mesh.readers.parsing import content_of
from parsem.mesh.readers.vtk import read_data_set

STL_HEADER = 84
STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def _stl_corners(content: bytes) -> Floats:
    """Binary files too may begin with 'solid', so they are known by their length."""
    count = int.from_bytes(content[STL_HEADER - 4 : STL_HEADER], "little")
    spare = len(content) - STL_HEADER - count * STL_RECORD.itemsize
    if 0 <= spare < STL_RECORD.itemsize:
        return np.frombuffer(content, STL_RECORD, count, STL_HEADER)["corners"].astype(float)
    if not content.lstrip().lower().startswith(b"solid") or b"\0" in content:
        raise InputError("it is neither VTP nor STL, or is a binary STL that is cut short.")
    if b"endsolid" not in content[-1000:].lower():
        raise InputError("it is cut short: it does not end with 'endsolid'.")
    rows = re.findall(rb"^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", content.lower(), re.MULTILINE)
    try:
        return np.array(rows, dtype=float).reshape(-1, 3, 3)
    except ValueError as error:
        raise InputError("it is damaged: each facet needs 3 vertices of 3 numbers.") from error


def _read_vtp(path: Path) -> tuple[Floats, Integers]:
    try:
        data = read_data_set(path)
    except ValueError as error:
        raise InputError(f"it is damaged or cut short ({error}).") from error
    if not data.IsA("vtkPolyData"):
        raise InputError("it is no VTK surface. A mesh of a volume can go in the case file as is.")
    if not data.GetNumberOfPoints():
        return np.empty((0, 3)), np.empty((0, 3), dtype=np.int64)
    to_numpy = import_extra("vtkmodules.util.numpy_support", "vtk").vtk_to_numpy
    for cells in (data.GetPolys(), data.GetStrips()):  # VTK would crash on these
        numbers = to_numpy(cells.GetConnectivityArray())
        if ((numbers < 0) | (numbers >= data.GetNumberOfPoints())).any():
            raise InputError("it is damaged: some faces name points that it lacks.")
    cutter = import_extra("vtkmodules.vtkFiltersCore", "vtk").vtkTriangleFilter()
    cutter.SetInputData(data)
    cutter.Update()
    triangles = to_numpy(cutter.GetOutput().GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return to_numpy(data.GetPoints().GetData()).astype(float), triangles.astype(np.int64)


def read_surface(path: Path) -> tuple[Floats, Integers]:
    """Points and triangles, as the file has them. Its content tells its format."""
    try:
        content = content_of(path)
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from error
    except (EOFError, zlib.error) as error:
        raise InputError("it is zipped, and damaged or cut short.") from error
    if b"<VTKFile" in content[:1000] or content.startswith(b"# vtk DataFile"):
        points, triangles = _read_vtp(path)
    else:
        points = _stl_corners(content).reshape(-1, 3)
        triangles = np.arange(len(points)).reshape(-1, 3)
    if not len(triangles):
        raise InputError("it holds no triangles.")
    return points, triangles
