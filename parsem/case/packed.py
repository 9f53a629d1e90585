"""The HDF5 case: the settings as typed, the files that they name, and the mesh.

docs/file-formats.md describes the layout.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from parsem.case.limits import CASE_BYTES, DATA_BYTES, SURFACE_BYTES, check_at_most, check_depth
from parsem.case.overrides import Tree
from parsem.errors import InputError
from parsem.files import written_atomically
from parsem.hdf5 import DAMAGE, StoredFormat, new_hdf5
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers.native import store_mesh, stored_mesh

FORMAT = StoredFormat("parsem case", 1)
# JSON may take this many times the bytes of TOML for one text.
ESCAPING = 6


def is_packed(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


def write_packed(
    path: Path, tree: Tree, files: Mapping[str, bytes], mesh: HexMesh, surface: bytes | None
) -> None:
    """The surface is stored too, so that it can be meshed again at another order or size."""
    with written_atomically(path) as partial, new_hdf5(partial) as file:
        file.update(FORMAT.heading)
        file["settings"] = json.dumps(tree)
        file["files/names"] = json.dumps(list(files))
        for number, content in enumerate(files.values()):
            file[f"files/{number}"] = np.frombuffer(content, dtype=np.uint8)
        store_mesh(file, mesh)
        if surface is not None:
            file["surface/name"] = json.dumps(tree["mesh"]["surface"])
            file["surface/content"] = np.frombuffer(surface, dtype=np.uint8)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with FORMAT.open(path) as file:
            yield file
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}). Build it again.") from error


def _content(dataset: h5py.Dataset, most: int) -> bytes:
    what = f"bytes in '{dataset.name[1:]}'"
    check_at_most(dataset.nbytes, most, what)
    content = bytes(memoryview(dataset[()]))
    check_at_most(len(content), most, what)  # a text's length is not known beforehand
    return content


def read_packed_settings(path: Path) -> tuple[Tree, dict[str, bytes]]:
    with _opened(path) as file:
        tree, names = (
            json.loads(_content(file[name], ESCAPING * CASE_BYTES))
            for name in ("settings", "files/names")
        )
        check_depth(tree := dict(tree))
        return tree, {
            name: _content(file[f"files/{n}"], DATA_BYTES) for n, name in enumerate(names)
        }


def read_packed_surface(path: Path, name: str) -> bytes | None:
    """The content of the surface file, if one of this name is stored."""
    with _opened(path) as file:
        if "surface" in file and json.loads(_content(file["surface/name"], CASE_BYTES)) == name:
            return _content(file["surface/content"], SURFACE_BYTES)
    return None


def read_packed_mesh(path: Path) -> HexMesh:
    with _opened(path) as file:
        return stored_mesh(file)
