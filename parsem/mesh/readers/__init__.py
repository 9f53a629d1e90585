"""Mesh files in, labelled hexahedra out."""

from pathlib import Path

from parsem.errors import InputError
from parsem.mesh.conversion import to_hexahedra
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers.gmsh import read_gmsh


def read_mesh(path: Path) -> HexMesh:
    """The mesh in the file's own unit of length."""
    try:
        return to_hexahedra(read_gmsh(path))
    except OSError as error:
        raise InputError(f"mesh file {path}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"mesh file {path}: {error}") from error
