"""The meshes of `parsem mesh surface`. Volumes and areas are those of the exact shapes."""

import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gmsh")
pytest.importorskip("vtkmodules")

from mesh.samples import read_mesh
from mesh.surfaces import contour, jumbled, revolved, tee, tube, write_stl
from support import SHARED, needs_shared, run

from parsem.cli.main import main
from parsem.errors import InputError
from parsem.mesh.filling.tetrahedra.distortion import (
    EDGES,
    POWER,
    SMALLNESS,
    costs,
    costs_and_gradients,
)
from parsem.mesh.filling.tetrahedra.meshing import mesh_vessel
from parsem.mesh.measures import boundary_measures, volume
from parsem.mesh.quality import scaled_jacobian_range
from parsem.mesh.surface.files import read_surface
from parsem.mesh.surface.vessel import prepare_vessel


def meshed(points, triangles, size=0.8, extension=0.0):
    return mesh_vessel(prepare_vessel(points, triangles, size, extension))


def command(*arguments):
    return main(["mesh", "surface", *map(str, arguments)])


def test_distortion_has_the_gradient_that_it_claims():
    random = np.random.default_rng(0)
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]]) / np.sqrt(8)
    regular = np.r_[corners, corners[EDGES].mean(axis=1)][None]
    # The scaled Jacobians of a split regular tetrahedron lie between 1/√2 and 1.
    assert 1 < (costs(regular, np.ones(1)) / 32) ** (1 / POWER) / (1 + SMALLNESS) < np.sqrt(2)
    nodes, sizes = regular + 0.04 * random.normal(size=(5, 10, 3)), random.uniform(0.5, 2, 5)
    step = 1e-7 * random.normal(size=nodes.shape)
    change = (costs(nodes + step, sizes) - costs(nodes - step, sizes)) / 2
    gradients = costs_and_gradients(nodes, sizes)[1]
    assert (gradients * step).sum(axis=(1, 2)) == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize(("size", "scale"), [(1.2, 1e-3), (0.8, 1), (0.5, 1e3)])
def test_a_cylinder_of_long_thin_triangles(size, scale):
    points, triangles = revolved([0, 0, 3, 3], [0, 1, 1, 0], around=200)
    mesh = meshed(scale * points, triangles, size)
    points = mesh.points / scale
    radii = np.hypot(*points[mesh.boundaries["wall"].ravel(), :2].T)
    assert np.cos(np.pi / 200) - 1e-9 < radii.min() < radii.max() < 1 + 1e-9  # on the 200-gon
    assert points[mesh.boundaries["opening1"], 2] == pytest.approx(0, abs=1e-9)
    assert points[mesh.boundaries["opening2"], 2] == pytest.approx(3, abs=1e-9)
    assert volume(mesh.hexahedra()) / scale**3 == pytest.approx(3 * np.pi, rel=0.005)
    assert mesh.qualities().min() > 0.25
    lengths = mesh.edge_lengths() / (scale * size)
    assert lengths.min() > 0.45
    assert 0.9 < np.median(lengths) < 1.35


def test_a_sudden_expansion_keeps_its_edges():
    mesh = meshed(*revolved([0, 1, 1, 2.5], [0.5, 0.5, 1, 1], around=100))
    hexahedra = mesh.hexahedra()
    assert volume(hexahedra) == pytest.approx(np.pi * (0.25 + 1.5), rel=0.003)
    wall = np.pi * (1 + 0.75 + 3)
    assert boundary_measures(hexahedra)["wall"].area == pytest.approx(wall, rel=0.003)
    assert mesh.qualities().min() > 0.2


def test_a_junction_from_a_scan():
    vessel = prepare_vessel(*tee(), size=0.8, extension=0)
    mesh = mesh_vessel(vessel)
    hexahedra = mesh.hexahedra()
    areas = [boundary.area for boundary in boundary_measures(hexahedra).values()]
    assert areas == pytest.approx([vessel.wall_area(), np.pi, np.pi, np.pi / 4], rel=0.015)
    assert volume(hexahedra) == pytest.approx(vessel.shell.volume(), rel=0.005)
    assert mesh.qualities().min() > 0.25
    assert mesh.edge_lengths().min() > 0.15


def test_a_fork_with_a_sharp_crotch():
    def distance(x, y, z):
        return np.hypot(np.abs(y) * np.cos(0.35) - x * np.sin(0.35), z) - 0.7

    vessel = prepare_vessel(*contour(distance, (0.5, -3, -1.03), (4, 3, 1), 0.08), 0.8, 0)
    mesh = mesh_vessel(vessel)
    assert len(mesh.boundaries) == 4
    assert volume(mesh.hexahedra()) == pytest.approx(vessel.shell.volume(), rel=0.005)
    assert mesh.qualities().min() > 0.2


def test_extensions_that_run_into_each_other_are_refused():
    points, triangles = tube(length=1.5 * np.pi, rings=40)
    x, y, angle = points.T
    three_quarters = np.c_[(3 + x) * np.cos(angle), (3 + x) * np.sin(angle), y]
    with pytest.raises(InputError, match="cuts or nearly touches itself near"):
        meshed(three_quarters, triangles, size=1.2, extension=2.5)


def test_the_printed_lines_run_poiseuille_flow_on_the_written_mesh(tmp_path, capsys):
    surface = write_stl(tmp_path / "pipe.stl", *jumbled(*tube(length=2, around=200)))
    assert command(surface, "--extend", 0.25) == 0
    printed = capsys.readouterr().out
    assert "(0, 0, -1)" in printed
    tree = tomllib.loads(printed[printed.index("[mesh]") :])
    tree |= {"fluid": {"density": 1e-3, "viscosity": 1.0}, "time": {"step": 2e-11, "end": 1.6e-9}}
    run(tmp_path, tree, {"mesh.order": 3}, output="results")
    history = np.genfromtxt(tmp_path / "results/history.csv", delimiter=",", names=True)
    # Hagen and Poiseuille's 8 μ L Q / (π R⁴), for 1 mL/s through 3 mm of radius 1 mm.
    assert history["opening1pressure"][-1] == pytest.approx(8 * 3e-3 * 1e-6 / np.pi / 1e-12, 0.01)


def test_an_existing_file_is_replaced_only_on_request(tmp_path, capsys):
    surface, target = write_stl(tmp_path / "pipe.stl", *tube(length=2)), tmp_path / "vessel.msh"
    target.write_text("precious")
    assert command(surface, "-o", target) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert target.read_text() == "precious"
    assert command(surface, "-o", target, "--overwrite", "--size", 1.2) == 0
    assert read_mesh(target).names == ("wall", "opening1", "opening2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "surface absent.stl: No such file"),
        (["--size", "nan"], "--size is in vessel radii"),
        (["--size", "3"], "--size is in vessel radii"),
        (["--extend", "-1"], "--extend is in diameters"),
        (["-o", "vessel.vtu"], "must end in .msh"),
        (["-o", "nowhere/vessel.msh"], "no folder nowhere"),
    ],
)
def test_bad_arguments(capsys, arguments, message):
    assert command("absent.stl", *arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "extra"), [("gmsh", "gmsh"), ("vtkmodules.vtkCommonDataModel", "vtk")]
)
def test_a_missing_extra_is_named(capsys, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert command("absent.stl") == 2
    assert f"the extra '{extra}'" in capsys.readouterr().err


@needs_shared
def test_the_carotid_surface(tmp_path):
    from vtkmodules.vtkFiltersCore import vtkMassProperties, vtkPolyDataNormals, vtkTriangleFilter
    from vtkmodules.vtkFiltersModeling import vtkFillHolesFilter
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    surface = SHARED / "data/surfaces/carotid-aneurysm.vtp"
    # The reference values are VTK's own, with its own caps.
    stages = [
        vtkXMLPolyDataReader(),
        vtkTriangleFilter(),
        vtkFillHolesFilter(),
        vtkPolyDataNormals(),
    ]
    stages[0].SetFileName(str(surface))
    stages[2].SetHoleSize(100)
    for before, after in pairwise(stages):
        after.SetInputConnection(before.GetOutputPort())
    wall, closed = vtkMassProperties(), vtkMassProperties()
    wall.SetInputConnection(stages[1].GetOutputPort())
    closed.SetInputConnection(stages[3].GetOutputPort())

    assert command(surface, "-o", tmp_path / "carotid.msh") == 0
    mesh = read_mesh(tmp_path / "carotid.msh")
    assert mesh.names == ("wall", "opening1", "opening2", "opening3")
    assert volume(mesh) == pytest.approx(closed.GetVolume(), rel=0.005)
    assert boundary_measures(mesh)["wall"].area == pytest.approx(wall.GetSurfaceArea(), rel=0.005)
    assert len(mesh) < 4000
    assert scaled_jacobian_range(mesh.geometry).min() > 0.25


def test_no_cell_has_two_faces_on_the_wall():
    """The wall shear would be zero along the edge between them. Coarse meshes invite such cells."""
    mesh = meshed(*read_surface(Path(__file__).parents[2] / "docs/tutorial/fork.stl"), size=1.2)
    wall = set(map(frozenset, mesh.boundaries["wall"][:, :3].tolist()))
    cells = mesh.cells[:, :4].tolist()
    assert max(sum(frozenset(cell) - {corner} in wall for corner in cell) for cell in cells) == 1
    assert mesh.qualities().min() > 0.2
