"""The HDF5 case: the settings as typed, the files that they name, and the mesh.

docs/file-formats.md describes the layout.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from parsem.case.overrides import Tree
from parsem.errors import InputError
from parsem.files import StoredFormat, written_atomically
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers.native import store_mesh, stored_mesh

FORMAT = StoredFormat("parsem case", 1)


def is_packed(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


def write_packed(path: Path, tree: Tree, files: Mapping[str, bytes], mesh: HexMesh) -> None:
    with written_atomically(path) as partial, h5py.File(partial, "w") as file:
        file["format"], file["format_version"] = FORMAT.name, FORMAT.version
        file["settings"] = json.dumps(tree)
        file["files/names"] = json.dumps(list(files))
        for number, content in enumerate(files.values()):
            file[f"files/{number}"] = np.frombuffer(content, dtype=np.uint8)
        store_mesh(file, mesh)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with FORMAT.open(path) as file:
            yield file
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Build it again.") from error


def read_packed_settings(path: Path) -> tuple[Tree, dict[str, bytes]]:
    with _opened(path) as file:
        names = json.loads(file["files/names"][()])
        files = {name: file[f"files/{number}"][()].tobytes() for number, name in enumerate(names)}
        return json.loads(file["settings"][()]), files


def read_packed_mesh(path: Path) -> HexMesh:
    with _opened(path) as file:
        return stored_mesh(file)
