"""One checkpoint file. docs/file-formats.md describes the layout."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from parsem.arrays import Floats, Integers
from parsem.errors import InputError
from parsem.files import StoredFormat, commit, partial_name, writing
from parsem.parallel.collective import from_root, shared_errors
from parsem.parallel.element_file import ElementWriter, Slabs, read_nodes, read_shared
from parsem.sem.space import Space
from parsem.state import Stateful

FORMAT = StoredFormat("parsem checkpoint", 1)


def _slabs(space: Space) -> Slabs:
    return Slabs(space.comm, space.part.elements, space.part.total_elements)


def write_checkpoint(
    path: Path, space: Space, parts: Sequence[Stateful], run: str, before_commit: Callable[[], None]
) -> None:
    """Collective. The file gets its name only when it is whole."""
    partial = partial_name(path)

    def prepare() -> None:
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            partial.write_bytes(b"")

    def conclude() -> None:
        before_commit()
        with writing(path):
            commit(partial, path)

    from_root(space.comm, prepare)
    writer = ElementWriter(partial, _slabs(space))
    writer.write_shared("format", FORMAT.name)
    writer.write_shared("format_version", FORMAT.version)
    writer.write_shared("run", run)
    writer.write_shared("mesh/fingerprint", space.part.fingerprint)
    writer.write_shared("mesh/order", space.order)
    writer.write_shared("mesh/volume", space.reference_volume)
    for part in parts:
        part.save(writer)
    writer.close()
    from_root(space.comm, conclude)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"there is no checkpoint {path}.") from error
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"the checkpoint {path} is damaged or is no checkpoint ({error})."
        ) from error


def read_heading(path: Path) -> tuple[str, int, float]:
    """The run that wrote a checkpoint, its step and its time. Not collective."""
    with _reading(path), FORMAT.open(path) as file:
        run, step, time = (read_shared(file, name) for name in ("run", "step", "time"))
        return run, int(step), float(time)


class _Reader:
    def __init__(self, path: Path, file: Any, space: Space) -> None:
        self._path, self._file, self._slabs = path, file, _slabs(space)

    def has(self, name: str) -> bool:
        return name in self._file

    def read_shared(self, name: str) -> Any:
        with shared_errors(self._slabs.comm), _reading(self._path):
            return read_shared(self._file, name)

    def read_nodes(self, name: str, keys: Integers) -> Floats:
        with shared_errors(self._slabs.comm), _reading(self._path):
            return read_nodes(self._file, name, keys)

    def read_elements(self, name: str) -> Floats:
        with shared_errors(self._slabs.comm), _reading(self._path):
            slab = self._file[name][self._slabs.mine]
        return self._slabs.from_slab(slab)


def load_checkpoint(path: Path, space: Space, parts: Sequence[Stateful]) -> None:
    """Collective."""
    with ExitStack() as stack:
        with shared_errors(space.comm), _reading(path):
            file = stack.enter_context(FORMAT.open(path))
        reader = _Reader(path, file, space)
        if reader.read_shared("mesh/fingerprint") != space.part.fingerprint:
            raise InputError(f"the checkpoint {path} belongs to another mesh.")
        if (order := reader.read_shared("mesh/order")) != space.order:
            raise InputError(
                f"the checkpoint {path} has order {order}, but mesh.order is {space.order}."
            )
        if not math.isclose(
            volume := reader.read_shared("mesh/volume"), space.reference_volume, rel_tol=1e-9
        ):
            raise InputError(
                f"the checkpoint {path} belongs to another mesh, of volume {volume:.9g} m^3. "
                f"This one has {space.reference_volume:.9g} m^3."
            )
        for part in parts:
            part.load(reader)
