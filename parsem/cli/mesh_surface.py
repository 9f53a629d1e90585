"""`parsem mesh surface`: fill a vessel's surface with coarse curved tetrahedra."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from parsem.cli.arguments import Parser
from parsem.errors import InputError, format_point

if TYPE_CHECKING:
    from parsem.mesh.filling.tetrahedra.meshing import Tetrahedra
    from parsem.mesh.hexmesh import HexMesh
    from parsem.mesh.surface.vessel import Vessel

# Beyond this, fewer than six edges would go round a vessel.
LARGEST_SIZE = 1.2
LONGEST_EXTENSION = 100
# The mesh's volume and wall area may differ from the surface's by this much without a warning.
TOLERATED_MISFIT = 0.02


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = Parser(
        "mesh surface",
        "Fill a vessel's surface with coarse curved tetrahedra, for order 3 to 5.\n"
        "Its ends may be open or have flat caps. The mesh keeps the surface's unit.",
    )
    parser.add_argument("surface", type=Path, metavar="SURFACE", help="an STL or VTP file")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: the surface's name with .msh"
    )
    parser.add_argument(
        "--size",
        type=float,
        default=0.8,
        metavar="RADII",
        help="the length of edges, in local vessel radii (default: %(default)s)",
    )
    parser.add_argument(
        "--extend",
        type=float,
        default=0.0,
        metavar="DIAMETERS",
        help="add to each opening a straight tube of so many of its diameters",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    options = parser.parse_args(arguments)
    if not 0.01 <= options.size <= LARGEST_SIZE:
        parser.error(f"--size is in vessel radii, and must be from 0.01 to {LARGEST_SIZE}")
    if not (options.extend == 0 or 0.1 <= options.extend <= LONGEST_EXTENSION):
        parser.error(f"--extend is in diameters, and must be 0, or 0.1 to {LONGEST_EXTENSION}")
    return options


def _check_target(target: Path, overwrite: bool) -> None:
    if target.suffix != ".msh":
        raise InputError(f"the output is a Gmsh mesh, so its name must end in .msh, not {target}.")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or add --overwrite.")


def _describe(vessel: "Vessel", mesh: "Tetrahedra", hexahedra: "HexMesh") -> None:
    from parsem.mesh.caps import WALL
    from parsem.mesh.measures import boundary_measures, volume

    lengths = mesh.edge_lengths()
    boundaries = boundary_measures(hexahedra)
    print(f"  {len(mesh.cells)} quadratic tetrahedra, which run as {len(hexahedra)} hexahedra")
    print(f"  least scaled Jacobian  {mesh.qualities().min():.2f}")
    print(f"  edges of tetrahedra    {lengths.min():.3g} to {lengths.max():.3g}")
    notes = list(vessel.notes)
    for name, value, wanted in (
        ("volume", volume(hexahedra), vessel.shell.volume()),
        ("wall area", boundaries.pop(WALL).area, vessel.wall_area()),
    ):
        print(f"  {name:22} {value:.5g} ({100 * (value / wanted - 1):+.2f} % from the surface's)")
        if abs(value / wanted - 1) > TOLERATED_MISFIT:
            notes.append(f"The {name} is off. The mesh leaves out roughness finer than its --size.")
    print(f"\n  {'opening':10} {'area':10} {'centre':34} outward normal")
    for name, opening in boundaries.items():
        centre, normal = format_point(opening.centre), format_point(opening.normal.round(3))
        print(f"  {name:10} {opening.area:<10.4g} {centre:34} {normal}")
    for note in notes:
        print(f"\nWarning: {note}")


def _case_lines(target: Path, names: list[str]) -> str:
    wall, largest, *others = names
    return "\n\n".join(
        [
            f"[mesh]\nfile = {json.dumps(str(target), ensure_ascii=False)}\n"
            'unit = "mm"  # that of the surface\norder = 4',
            f'[boundary.{largest}]\ntype = "flow"\ninflow = "1 mL/s"',
            *(f'[boundary.{name}]\ntype = "pressure"\npressure = 0' for name in others),
            f'[boundary.{wall}]\ntype = "wall"',
        ]
    )


def main(arguments: list[str]) -> None:
    options = _parse(arguments)
    target = options.output or options.surface.parent / f"{options.surface.stem}.msh"
    _check_target(target, options.overwrite)

    from parsem.files import written_atomically
    from parsem.mesh.extras import import_extra
    from parsem.mesh.filling.tetrahedra.meshing import fill_with_tetrahedra
    from parsem.mesh.filling.tetrahedra.writing import write_tetrahedra
    from parsem.mesh.surface.files import read_surface
    from parsem.mesh.surface.vessel import prepare_vessel

    import_extra("gmsh", "gmsh")
    import_extra("vtkmodules.vtkCommonDataModel", "vtk")
    try:
        vessel = prepare_vessel(*read_surface(options.surface), options.extend)
        print(f"Meshing {options.surface}", flush=True)
        mesh = fill_with_tetrahedra(vessel, options.size, 0, lambda line: None)
        hexahedra = mesh.hexahedra()
    except InputError as error:
        raise InputError(f"surface {options.surface}: {error}") from error
    with written_atomically(target) as partial:
        write_tetrahedra(partial, mesh)
    print(f"Wrote {target}")
    _describe(vessel, mesh, hexahedra)
    print("\nFor the case file, once you have put in your own unit, inlet and values:\n")
    print(_case_lines(target, list(mesh.boundaries)))
