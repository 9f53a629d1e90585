"""CRC-32 sums of an HDF5 file's datasets: one for each rank's rows, so none need be gathered."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from parsem.parallel.collective import Comm

NAME = "checksums"
BYTES_AT_ONCE = 1 << 26
Arrays = Mapping[str, np.ndarray]


def bytes_of(array: np.ndarray) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def table_of(comm: Comm, divided: Arrays, shared: Arrays) -> str:
    """As JSON on rank 0, and empty on the others. Collective."""
    mine = [(len(rows), zlib.crc32(bytes_of(rows))) for rows in divided.values()]
    if not (everyone := comm.gather(mine)):
        return ""
    pieces = dict(zip(divided, zip(*everyone, strict=True), strict=True))
    return json.dumps(pieces | {name: zlib.crc32(bytes_of(a)) for name, a in shared.items()})


def stored_checksums(file: h5py.File) -> dict[str, Any]:
    """A file may have none."""
    return dict(json.loads(file[NAME][()])) if file.id.links.exists(NAME.encode()) else {}


def _checksum(dataset: h5py.Dataset, start: int, end: int) -> int:
    checksum, step = 0, max(1, BYTES_AT_ONCE * len(dataset) // max(dataset.nbytes, 1))
    for first in range(start, end, step):
        checksum = zlib.crc32(bytes_of(dataset[first : min(first + step, end)]), checksum)
    return checksum


def is_sound(dataset: h5py.Dataset, expected: int | list[list[int]]) -> bool:
    if isinstance(expected, int):
        return zlib.crc32(bytes_of(dataset[...])) == expected
    start = 0
    for count, checksum in expected:
        if start + count > len(dataset) or _checksum(dataset, start, start + count) != checksum:
            return False
        start += count
    return start == len(dataset)


def verify_checksums(file: h5py.File) -> None:
    """Raises ValueError at the first dataset that has changed."""
    file.visit(lambda _: None)  # HDF5 checks each of its own structures as it reads it
    for name, expected in stored_checksums(file).items():
        if not is_sound(file[name], expected):
            raise ValueError(f"the checksum of '{name}' is wrong")
