"""Gmsh's formats 2.2 and 4.1, as text or binary, through meshio."""

import io
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from parsem.arrays import Integers
from parsem.errors import InputError
from parsem.mesh.cells import CellMesh
from parsem.mesh.topology import number_rows


def read_gmsh(path: Path) -> CellMesh:
    """A physical surface is known by its name, or by its number where it has none."""
    import meshio

    with open(path, "rb") as file:
        if b"$MeshFormat" not in file.read(4096):
            raise InputError("it is not a Gmsh mesh: it has no $MeshFormat section.")
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = meshio.gmsh.read(path)
    except Exception as error:  # meshio lets damaged files fail in many ways
        raise InputError(f"it is damaged or cut short ({error!r}).") from error

    names = {int(tag): name for name, (tag, dimension) in mesh.field_data.items() if dimension == 2}
    tags = mesh.cell_data.get("gmsh:physical", [np.zeros(len(block)) for block in mesh.cells])
    volumes: dict[str, list[Integers]] = defaultdict(list)
    faces: dict[int, list[Integers]] = defaultdict(list)
    for block, block_tags in zip(mesh.cells, tags, strict=True):
        if block.dim == 3:
            volumes[block.type].append(block.data)
        elif block.dim == 2:
            corner_count = 3 if block.type.startswith("triangle") else 4
            for tag in np.unique(block_tags[block_tags > 0]):
                faces[int(tag)].append(block.data[block_tags == tag, :corner_count])
    cells = {kind: _without_repeats(np.concatenate(blocks)) for kind, blocks in volumes.items()}
    boundaries = {names.get(tag, str(tag)): faces[tag] for tag in sorted(faces)}
    return CellMesh(np.asarray(mesh.points, dtype=float), cells, boundaries)


def _without_repeats(cells: Integers) -> Integers:
    """Format 2.2 lists a cell once for each physical volume that it is in."""
    return cells[np.sort(np.unique(number_rows(cells), return_index=True)[1])]
