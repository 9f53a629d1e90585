"""Reading and rewriting history.csv. Nothing here needs MPI."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, TextIO

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.files import written_atomically

NAME = "history.csv"
# A spreadsheet would run a heading that starts with one of these as a formula.
ACTIVE_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def open_text(path: Path, mode: Literal["a", "w"]) -> TextIO:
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
    with written_atomically(path) as partial, open_text(partial, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow("'" * name.startswith(ACTIVE_STARTS) + name for name in columns)
        writer.writerows([row.get(name, "") for name in columns] for row in rows)


def columns_of(path: Path) -> list[str]:
    return list(next(complete_rows(path), [])) if path.exists() else []


def read_history(folder: str | os.PathLike[str]) -> dict[str, Floats]:
    """The columns of a results folder's history, by name. An empty cell is NaN."""
    path = Path(folder, NAME)
    try:
        with open(path, encoding="utf-8-sig") as file:
            next(file, "")
            # Whole lines only, with NaN written into the cells that a restart left empty.
            lines = (re.sub(r",(?=[,\n])", ",nan", line) for line in file if line.endswith("\n"))
            if not (columns := columns_of(path)):
                return {}
            table = np.loadtxt(lines, delimiter=",", ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    return dict(zip(columns, table.T, strict=True))
