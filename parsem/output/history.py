"""history.csv: one row a step."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, TextIO

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.files import writing, written_atomically
from parsem.flow.flow import Flow
from parsem.output.observer import Observer, Status
from parsem.parallel.collective import shared_errors

NAME = "history.csv"
# A spreadsheet would run a heading that starts with one of these as a formula.
ACTIVE_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _open(path: Path, mode: Literal["a", "w"]) -> TextIO:
    return open(path, mode, newline="", encoding="utf-8")


def complete_rows(path: Path) -> Iterator[dict[str, str]]:
    """The rows by column name, without a last line that a killed run left unfinished."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        lines = csv.reader(line for line in file if line.endswith("\n"))
        columns = [heading.removeprefix("'") for heading in next(lines, [])]
        yield from (
            dict(zip(columns, row, strict=True)) for row in lines if len(row) == len(columns)
        )


def rewrite(path: Path, columns: list[str], rows: Iterable[Mapping[str, str]]) -> None:
    with written_atomically(path) as partial, _open(partial, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow("'" * name.startswith(ACTIVE_STARTS) + name for name in columns)
        writer.writerows([row.get(name, "") for name in columns] for row in rows)


def columns_of(path: Path) -> list[str]:
    return list(next(complete_rows(path), [])) if path.exists() else []


def read_history(folder: str | os.PathLike[str]) -> dict[str, Floats]:
    """The columns of a results folder's history, by name. An empty cell is NaN."""
    path = Path(folder, NAME)
    try:
        table = np.array([[float(v or "nan") for v in row.values()] for row in complete_rows(path)])
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    return dict(zip(columns_of(path), table.T, strict=True))


class History(Observer):
    def __init__(self, folder: Path, flow: Flow) -> None:
        self._path, self._flow = folder / NAME, flow
        self._file: TextIO | None = None

    def _begin(self) -> TextIO:
        """Keep the rows and columns that are there, since a restart may change the boundaries."""
        earlier = columns_of(self._path)
        self._columns = list(dict.fromkeys([*earlier, *self._flow.measures]))
        if self._columns != earlier:
            rewrite(self._path, self._columns, complete_rows(self._path) if earlier else [])
        return _open(self._path, "a")

    def after_step(self) -> None:
        comm, measures = self._flow.space.comm, self._flow.measures
        with shared_errors(comm), writing(self._path):
            if comm.rank == 0:
                self._file = self._file or self._begin()
                self._file.write(",".join(str(measures.get(c, "")) for c in self._columns) + "\n")
                self._file.flush()

    def sync(self) -> None:
        """Put the rows on the disk. A checkpoint must never be ahead of them."""
        if self._file:
            with writing(self._path):
                os.fsync(self._file.fileno())

    def finish(self, status: Status, message: str) -> None:
        if self._file:
            self._file.close()
            self._file = None
