"""Adds entries to a series, with MPI-IO. Everything here is collective."""

import hashlib
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.files import commit, partial_name, writing
from parsem.flow.solution import Solution
from parsem.output.fields.cells import VTK_TYPES, vtk_order
from parsem.output.fields.entry import COUNTS, FORMAT, GEOMETRY, Entry, begin_grid
from parsem.output.fields.series import Series
from parsem.parallel.collective import from_root, shared_errors, total
from parsem.parallel.element_file import Slabs

Arrays = Mapping[str, np.ndarray]
# For what a file holds besides its arrays.
SPARE_BYTES = 100_000


class Grid(Protocol):
    """This rank's cells. Each array is stored in the type that it has."""

    slabs: Slabs
    dimension: int
    nodes: int
    """Along one edge of a cell."""
    identity: str
    """Differs between any two grids that one run can have."""
    notes: dict[str, str]
    """Texts to store with each entry."""

    def points(self) -> Floats:
        """(cell, point, 3)"""

    def point_data(self) -> Arrays:
        """(cell, point) or (cell, point, 3)"""

    def cell_data(self) -> Arrays:
        """(cell,)"""


def _check_room(path: Path, size: float) -> None:
    """Beforehand, since HDF5 may crash once the system has refused a write."""
    disk = shutil.disk_usage(path.parent)
    # Some file systems do not tell their size.
    if disk.total and disk.free < size + SPARE_BYTES:
        raise InputError(
            f"cannot write {path}: it needs {(size + SPARE_BYTES) / 1e6:.3g} MB, and the disk has "
            f"{disk.free / 1e6:.3g} MB free."
        )


class SeriesWriter:
    def __init__(self, series: Series, grid: Grid) -> None:
        self._series, self._grid = series, grid
        self._slabs, self._comm = grid.slabs, grid.slabs.comm
        self._cell_size = grid.nodes**grid.dimension
        self._mesh = series.mesh_path(hashlib.sha256(grid.identity.encode()).hexdigest()[:8])
        self._entries = from_root(self._comm, series.entries)
        if all(entry.mesh != self._mesh.name for entry in self._entries):
            self._write_mesh()

    @contextmanager
    def _creating(self, path: Path, my_bytes: int) -> Iterator[h5py.File]:
        """The file gets its name only when it is whole."""
        comm, partial = self._comm, partial_name(path)
        size = float(total(comm, my_bytes))

        def prepare() -> None:
            with writing(path):
                path.parent.mkdir(exist_ok=True)
                _check_room(path, size)
                partial.write_bytes(b"")

        def conclude() -> None:
            with writing(path):
                commit(partial, path)

        from_root(comm, prepare)
        parallel = {"driver": "mpio", "comm": comm} if comm.size > 1 else {}
        with h5py.File(partial, "w", **parallel) as file:
            self._write_shared(file, {"format": FORMAT.name, "format_version": FORMAT.version})
            yield file
        from_root(comm, conclude)

    def _write_shared(self, group: h5py.Group, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            data = np.array(value.encode() if isinstance(value, str) else value)
            dataset = group.create_dataset(name, data.shape, data.dtype)
            with shared_errors(self._comm), writing(Path(group.file.filename)):
                if self._comm.rank == 0:
                    dataset[...] = data

    def _write_slab(self, group: h5py.Group, name: str, slab: np.ndarray, lead: int = 0) -> None:
        """`slab` is (cell, row, ...). The first `lead` rows of the dataset are zero."""
        rows, mine = slab.shape[1], self._slabs.mine
        shape = (lead + self._slabs.count * rows, *slab.shape[2:])
        dataset = group.create_dataset(name, shape, slab.dtype)
        with shared_errors(self._comm), writing(Path(group.file.filename)):
            if lead and self._comm.rank == 0:
                dataset[:lead] = 0
            if len(slab):
                dataset[lead + mine.start * rows : lead + mine.stop * rows] = slab.reshape(
                    -1, *shape[1:]
                )

    def _write_cells(self, group: h5py.Group, name: str, values: np.ndarray) -> None:
        slab = self._slabs.to_slab(values.astype(float, copy=False))
        self._write_slab(group, name, slab.astype(values.dtype, copy=False))

    def _write_mesh(self) -> None:
        grid, size, mine = self._grid, self._cell_size, self._slabs.mine
        starts = size * np.arange(mine.start, mine.stop)[:, None]
        points, connectivity = grid.points(), starts + vtk_order(grid.nodes, grid.dimension)
        my_bytes = points.nbytes + connectivity.nbytes + 2 * starts.nbytes
        with self._creating(self._mesh, my_bytes) as file:
            self._write_cells(file, "Points", points)
            self._write_slab(file, "Types", np.full_like(starts, VTK_TYPES[grid.dimension], "u1"))
            self._write_slab(file, "Connectivity", connectivity)
            self._write_slab(file, "Offsets", starts + size, lead=1)

    def write(self, solution: Solution, regular: bool) -> None:
        grid, series, cells = self._grid, self._series, self._slabs.count
        path, points = series.entry_path(solution.step_count), cells * self._cell_size
        heading = {"step": solution.step_count, "time": solution.time, "regular": regular}
        arrays = {f"PointData/{name}": values for name, values in grid.point_data().items()}
        arrays |= {f"CellData/{name}": values[:, None] for name, values in grid.cell_data().items()}
        with self._creating(path, sum(values.nbytes for values in arrays.values())) as file:
            self._write_shared(file, heading | {"mesh": self._mesh.name} | grid.notes)
            root = begin_grid(file, (1, 0))
            self._write_shared(root, dict(zip(COUNTS, [[points], [cells], [points]], strict=True)))
            for name in GEOMETRY:
                root[name] = h5py.ExternalLink(self._mesh.name, name)
            for name, values in arrays.items():
                self._write_cells(root, name, values)

        def enter() -> None:
            # An earlier end of this run is an entry that an unbroken run would not have.
            self._entries = [*(entry for entry in self._entries if entry.regular), Entry.read(path)]
            series.keep_only(self._entries)

        from_root(self._comm, enter)
