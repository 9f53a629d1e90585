"""What a part with state needs in order to save and load itself. Every method is collective."""

from typing import Any, Protocol

from parsem.arrays import Floats


class Saver(Protocol):
    def write_elements(self, name: str, rows: Floats) -> None:
        """An array with one row for each of this rank's elements."""

    def write_shared(self, name: str, value: Any) -> None:
        """A number, a small array or a text that is the same on all ranks."""


class Source(Protocol):
    def has(self, name: str) -> bool: ...

    def read_elements(self, name: str) -> Floats: ...

    def read_shared(self, name: str) -> Any: ...
