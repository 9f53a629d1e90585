"""Filling a surface with tetrahedra. Volumes and areas are those of the exact shapes."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gmsh")
pytest.importorskip("vtkmodules")

from mesh.surfaces import contour, revolved, tee, tube

from parsem.errors import InputError
from parsem.mesh.filling.tetrahedra.distortion import (
    EDGES,
    POWER,
    SMALLNESS,
    costs,
    costs_and_gradients,
)
from parsem.mesh.filling.tetrahedra.meshing import fill_with_tetrahedra
from parsem.mesh.filling.tetrahedra.sizing import Sizes
from parsem.mesh.measures import boundary_measures, volume
from parsem.mesh.surface.files import read_surface
from parsem.mesh.surface.vessel import prepare_vessel


def filled(vessel, size=0.8, layers=0):
    return fill_with_tetrahedra(vessel, size, layers, lambda line: None)


def meshed(points, triangles, size=0.8, layers=0):
    return filled(prepare_vessel(points, triangles, 0), size, layers)


def test_sizes_follow_the_radius():
    vessel = prepare_vessel(*revolved([0, 6, 8, 12], [1, 1, 0.25, 0.25]), 0)
    sizes = Sizes(vessel.shell, vessel.rims, 0.5)
    assert sizes(np.array([[1, 0, 2], [0.25, 0, 10]])) == pytest.approx([0.5, 0.125], 0.01)


def test_a_wall_of_too_many_triangles_is_refused():
    with pytest.raises(InputError, match="triangles, of 20,000 allowed"):
        meshed(*tube(length=3000))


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
    vessel = prepare_vessel(*tee(), 0)
    mesh = filled(vessel)
    hexahedra = mesh.hexahedra()
    areas = [boundary.area for boundary in boundary_measures(hexahedra).values()]
    assert areas == pytest.approx([vessel.wall_area(), np.pi, np.pi, np.pi / 4], rel=0.015)
    assert volume(hexahedra) == pytest.approx(vessel.shell.volume(), rel=0.005)
    assert mesh.qualities().min() > 0.25
    assert mesh.edge_lengths().min() > 0.15


def test_a_fork_with_a_sharp_crotch():
    def distance(x, y, z):
        return np.hypot(np.abs(y) * np.cos(0.35) - x * np.sin(0.35), z) - 0.7

    vessel = prepare_vessel(*contour(distance, (0.5, -3, -1.03), (4, 3, 1), 0.08), 0)
    mesh = filled(vessel)
    assert len(mesh.boundaries) == 4
    assert volume(mesh.hexahedra()) == pytest.approx(vessel.shell.volume(), rel=0.005)
    assert mesh.qualities().min() > 0.2


def test_no_cell_has_two_faces_on_the_wall():
    """The wall shear would be zero along the edge between them. Coarse meshes invite such cells."""
    mesh = meshed(*read_surface(Path(__file__).parents[2] / "docs/tutorial/fork.stl"), size=1.2)
    wall = set(map(frozenset, mesh.boundaries["wall"][:, :3].tolist()))
    cells = mesh.cells[:, :4].tolist()
    assert max(sum(frozenset(cell) - {corner} in wall for corner in cell) for cell in cells) == 1
    assert mesh.qualities().min() > 0.2
