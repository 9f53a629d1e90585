"""The table `mesh`: where the mesh comes from."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from parsem.case import units
from parsem.case.section import AS_TABLE, Section, chosen_by
from parsem.case.shapes import SHAPES, Shape
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers import read_mesh_file


class MeshSettings(Section):
    file: str | None = None
    labels: str | None = None
    generate: Annotated[Shape, chosen_by("shape", SHAPES), AS_TABLE] | None = None
    unit: str = "m"
    order: Annotated[int, Field(ge=2, le=12)] = 5

    @field_validator("unit")
    @classmethod
    def _is_a_length(cls, unit: str) -> str:
        units.unit_factor(unit, units.LENGTH)
        return unit

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.generate is None):
            raise ValueError("give either 'file' or 'generate'")
        if self.generate and self.labels is not None:
            raise ValueError("'labels' goes with 'file'. A generated mesh has its own")
        if self.generate and self.unit != "m":
            raise ValueError(
                "'unit' is the unit of a mesh file. In 'generate', give each length its own, "
                'as in diameter = "4 mm"'
            )
        return self

    def load(self, folder: Path) -> tuple[HexMesh, list[str]]:
        """The mesh in `unit`, and notes on how it was read. Files are relative to the folder."""
        if self.generate:
            return self.generate.build(self.order), []
        labels = None if self.labels is None else folder / self.labels
        found = read_mesh_file(folder / str(self.file), labels)
        return found.mesh, list(found.notes)


def mesh_source(table: Any) -> dict[str, Any]:
    """The keys of the table, as typed, that decide the mesh. A generated one follows the order."""
    if not isinstance(table, dict):
        return {}
    ignored = {"unit"} if "generate" in table else {"unit", "order"}
    return {key: value for key, value in table.items() if key not in ignored}
