"""Mesh files in, labelled hexahedra out."""

from pathlib import Path

from parsem.errors import InputError
from parsem.mesh.conversion import to_hexahedra
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers.gmsh import read_gmsh
from parsem.mesh.readers.parsing import content_of


def read_mesh(path: Path) -> HexMesh:
    """The mesh in the file's own unit of length."""
    try:
        return to_hexahedra(read_gmsh(content_of(path)))
    except OSError as error:
        raise InputError(f"mesh file {path}: {error.strerror}.") from error
    except (ValueError, LookupError) as error:
        raise InputError(f"mesh file {path}: it is damaged or cut short ({error}).") from error
    except InputError as error:
        raise InputError(f"mesh file {path}: {error}") from error
