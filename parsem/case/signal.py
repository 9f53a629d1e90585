"""Whatever may vary in time or space: a constant, a formula or a waveform from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from parsem.arrays import Floats
from parsem.case.formula import Formula
from parsem.case.section import Duration, Section
from parsem.case.units import Dimension, to_si, unit_factor
from parsem.case.waveform import read_waveform


@dataclass(frozen=True)
class Signal:
    """A value in SI as a function of time and, for some formulas, of position."""

    source: Formula | Callable[[Any], Any] | None
    factor: float
    period: float | None
    description: Any
    """The signal as it appears in the summary."""

    @property
    def steady(self) -> bool:
        if isinstance(self.source, Formula):
            return "t" not in self.source.variables
        return self.source is None

    def __call__(self, time: float | Floats, points: Floats | None = None) -> Floats:
        """Values at one time and points (point, 3), or at many times."""
        shape = np.shape(time) if points is None else points.shape[:-1]
        values: Any
        if isinstance(self.source, Formula):
            place = {} if points is None else dict(zip("xyz", points.T, strict=True))
            values = self.source(t=time % self.period if self.period else time, **place)
        else:
            values = self.source(time) if self.source else 1.0
        return np.broadcast_to(self.factor * values, shape)


class FormulaTable(Section):
    formula: str
    unit: str | None = None
    period: Duration | None = None


class FileTable(Section):
    file: str
    unit: str | None = None
    period: Duration | None = None


def _factor(table: FormulaTable | FileTable, dimension: Dimension) -> float:
    return 1.0 if table.unit is None else unit_factor(table.unit, dimension)


def _from_formula(table: FormulaTable, dimension: Dimension, variables: str) -> Signal:
    formula, description = Formula(table.formula, variables), table.model_dump(exclude_none=True)
    return Signal(formula, _factor(table, dimension), table.period, description)


def _from_file(table: FileTable, dimension: Dimension, content: bytes) -> Signal:
    try:
        curve, period = read_waveform(content, table.period)
    except ValueError as error:
        raise ValueError(f"waveform {table.file}: {error}") from error
    description = {**table.model_dump(exclude_none=True), "period": period}
    return Signal(curve, _factor(table, dimension), period, description)


def signal_of(dimension: Dimension, variables: str) -> PlainValidator:
    """Validates a signal whose formulas may use the one-letter `variables`.

    The validation's context is a function that gives the content of a named file.
    """

    def validate(value: Any, info: ValidationInfo) -> Signal:
        if not isinstance(value, dict):
            constant = to_si(value, dimension)
            return Signal(None, constant, None, constant)
        if ("file" in value) == ("formula" in value):
            raise ValueError("give either 'formula' or 'file' in this table")
        if "formula" in value:
            return _from_formula(FormulaTable.model_validate(value), dimension, variables)
        table = FileTable.model_validate(value)
        assert info.context is not None
        return _from_file(table, dimension, info.context(table.file))

    return PlainValidator(validate)


DESCRIBED = PlainSerializer(lambda signal: signal.description)


def vector_at(components: list[Signal], time: float, points: Floats) -> Floats:
    """(point, 3)"""
    return np.stack([component(time, points) for component in components], axis=-1)
