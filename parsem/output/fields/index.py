"""The file that shows VTK all the entries of a series as one data set in time.

VTKHDF wants each field as one array that runs through all times. Appending to such an array would
put every earlier time at risk from a kill. So the arrays here are HDF5 virtual datasets, which
only point into the entries, and this small file is replaced as a whole.
"""

from collections.abc import Sequence
from io import BytesIO

import h5py
import numpy as np

from parsem.arrays import Integers
from parsem.output.fields.entry import COUNTS, DATA, GEOMETRY, ROOT, Entry, begin_grid


def _starts(sizes: Integers) -> Integers:
    return np.cumsum(sizes, axis=0) - sizes


def _join(
    root: h5py.Group, name: str, folder: str, entries: Sequence[Entry], rows: list[int]
) -> None:
    """One array of the entries, end to end. It is NaN where an entry lacks it."""
    shape, dtype = next(entry.arrays[name] for entry in entries if name in entry.arrays)
    whole = h5py.h5s.create_simple((sum(rows), *shape[1:]))
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    if dtype.kind == "f":
        layout.set_fill_value(np.array(np.nan, dtype))
    # h5py's VirtualLayout does the same, but takes far longer for each entry.
    for entry, start, count in zip(entries, _starts(np.array(rows)), rows, strict=True):
        if name in entry.arrays:
            source, inside = (
                (entry.mesh, name) if name in GEOMETRY else (entry.name, f"{ROOT}/{name}")
            )
            block = (count, *shape[1:])
            whole.select_hyperslab((start, 0)[: len(block)], (1,) * len(block), block=block)
            part = h5py.h5s.create_simple(block)
            layout.set_virtual(whole, f"{folder}/{source}".encode(), inside.encode(), part)
    whole.select_all()
    h5py.h5d.create(root.id, name.encode(), h5py.h5t.py_create(dtype), whole, layout)


def make_index(folder: str, entries: Sequence[Entry]) -> bytes:
    """The file's content. `folder` holds the entries, and is relative to the index."""
    # There are several meshes only if a restart changed which boundaries are walls.
    meshes = {entry.mesh: entry for entry in entries}
    mesh_of = np.array([list(meshes).index(entry.mesh) for entry in entries])
    counts = np.array([entry.counts for entry in meshes.values()])
    with h5py.File(content := BytesIO(), "w") as file:
        root = begin_grid(file, (2, 0))
        for name, values in zip(COUNTS, counts.T, strict=True):
            root[name] = values
        for name in GEOMETRY:
            rows = [entry.arrays[name][0][0] for entry in meshes.values()]
            _join(root, name, folder, list(meshes.values()), rows)

        steps = root.create_group("Steps")
        steps.attrs["NSteps"] = len(entries)
        steps["Values"] = [entry.time for entry in entries]
        if len(entries) == 1:
            # VTK takes a lone time for none, and then leaves out this array, which it would add.
            root["FieldData/Time"] = [entries[0].time]
        steps["PartOffsets"], steps["NumberOfParts"] = mesh_of, np.ones_like(mesh_of)
        starts = _starts(counts)[mesh_of]
        steps["PointOffsets"] = starts[:, 0]
        steps["CellOffsets"], steps["ConnectivityIdOffsets"] = starts[:, 1:2], starts[:, 2:]

        names = dict.fromkeys(name for entry in entries for name in entry.arrays)
        for kind, sizes in zip(DATA, counts[mesh_of].T, strict=False):
            root.create_group(kind)
            for name in (name for name in names if name.startswith(kind)):
                _join(root, name, folder, entries, sizes.tolist())
                steps[name.replace(kind, f"{kind}Offsets", 1)] = _starts(sizes)
    return content.getvalue()
