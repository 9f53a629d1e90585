"""Small meshes whose sizes follow from plane geometry, and writers for the formats."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from parsem.mesh.cells import CellMesh
from parsem.mesh.kinds import KINDS, NO_CORNER, cell_faces
from parsem.mesh.measures import boundary_measures, volume
from parsem.mesh.readers import read_mesh_file
from parsem.mesh.topology import number_rows

SIDES = 12
NAMES = ("inlet", "outlet", "wall")
# A frustum of height 2 over regular polygons of circumradius 1 and 0.8.
BASE = SIDES * np.sin(2 * np.pi / SIDES) / 2
VOLUME = 2 * BASE * (1 + 0.8 + 0.64) / 3
WALL = SIDES * 1.8 * np.sin(np.pi / SIDES) * np.hypot(2, 0.2 * np.cos(np.pi / SIDES))
AREAS = (BASE, 0.64 * BASE, WALL)


def read_mesh(path, labels=None):
    return read_mesh_file(path, labels).mesh


def outer(cells):
    faces = cell_faces(cells)[0]
    numbers = number_rows(faces)
    return faces[np.bincount(numbers)[numbers] == 1]


def blocks_of(faces):
    three = faces[:, 3] == NO_CORNER
    return [block for block in (faces[three, :3], faces[~three]) if len(block)]


def tube(layers="TTT", radii=(1, 0.8), length=2):
    """Along z, in layers of tetrahedra (T) or prisms (P)."""
    rim, ring = (np.exp(2j * np.pi * np.arange(n) / n) for n in (SIDES, SIDES // 2))
    disc = np.concatenate([rim, 0.55 * np.exp(0.2j) * ring, [0]])
    triangles = np.sort(Delaunay(np.c_[disc.real, disc.imag]).simplices, axis=1)
    shares = np.linspace(0, 1, len(layers) + 1)
    plane = np.outer(np.interp(shares, [0, 1], radii), disc).ravel()
    points = np.c_[plane.real, plane.imag, shares.repeat(len(disc)) * length]
    found = {"tetra": [], "wedge": []}
    for layer, letter in enumerate(layers):
        prisms = np.c_[triangles, triangles + len(disc)] + layer * len(disc)
        if letter == "P":
            found["wedge"].append(prisms)
        else:  # with sorted corners, neighbours cut their shared side the same way
            found["tetra"] += [prisms[:, n : n + 4] for n in range(3)]
    cells = {kind: np.concatenate(blocks) for kind, blocks in found.items() if blocks}
    faces = outer(cells)
    z = points[faces[:, :3], 2]
    ends = [(z == 0).all(axis=1), (z == length).all(axis=1)]
    parts = [*ends, ~(ends[0] | ends[1])]
    return CellMesh(
        points, cells, {n: blocks_of(faces[p]) for n, p in zip(NAMES, parts, strict=True)}
    )


def quadratic(mesh, kind, radius=None):
    """With nodes added to its one kind of cell, and those of the wall moved on to a cylinder."""
    (cells,) = mesh.cells.values()
    shape = KINDS[kind].shape
    linear = next(k for k in KINDS.values() if k.shape is shape)
    added = linear.basis(shape.places(KINDS[kind].nodes)) @ mesh.points[cells]
    every = np.concatenate([mesh.points, added.reshape(-1, 3)])
    _, first, numbers = np.unique(every.round(9) + 0.0, True, True, axis=0)
    points, numbers = every[first], numbers.ravel()
    if radius:
        distances = np.hypot(*points[:, :2].T)
        on_wall = distances > 0.999 * radius * np.cos(np.pi / SIDES)
        points[on_wall, :2] *= radius / distances[on_wall, None]
    boundaries = {name: [numbers[b] for b in blocks] for name, blocks in mesh.boundaries.items()}
    return CellMesh(points, {kind: numbers[len(mesh.points) :].reshape(len(cells), -1)}, boundaries)


def renumbered(mesh, seed=0):
    """With points, cells, faces and boundaries in another order."""
    random = np.random.default_rng(seed)
    new = random.permutation(len(mesh.points))
    cells = {kind: random.permutation(new[block]) for kind, block in reversed(mesh.cells.items())}
    boundaries = {
        name: [random.permutation(new[block])[:, ::-1] for block in blocks]
        for name, blocks in reversed(mesh.boundaries.items())
    }
    return CellMesh(mesh.points[np.argsort(new)], cells, boundaries)


def scaled(mesh, factor):
    return replace(mesh, points=mesh.points * factor)


def assert_is_the_tube(mesh, names=NAMES, tolerance=1e-6):
    assert volume(mesh) == pytest.approx(VOLUME, rel=tolerance)
    areas = {name: found.area for name, found in boundary_measures(mesh).items()}
    assert areas == pytest.approx(dict(zip(names, AREAS, strict=True)), rel=tolerance)


def as_meshio(mesh, array=None, cells=True, faces=True, first_tag=1):
    """Boundaries are tagged in their order. Without cells, only the faces' points are kept."""
    blocks = [(kind, block, 0) for kind, block in mesh.cells.items() if cells]
    for tag, parts in enumerate(mesh.boundaries.values() if faces else [], first_tag):
        blocks += [("triangle" if b.shape[1] == 3 else "quad", b, tag) for b in parts]
    used = np.unique(np.concatenate([block.ravel() for _, block, _ in blocks]))
    return meshio.Mesh(
        mesh.points[used],
        [(kind, np.searchsorted(used, block)) for kind, block, _ in blocks],
        cell_data={array: [np.full(len(b), tag) for _, b, tag in blocks]} if array else {},
    )


def write_msh(path, mesh):
    result = as_meshio(mesh, "gmsh:physical")
    result.cell_data["gmsh:geometrical"] = result.cell_data["gmsh:physical"]
    result.field_data = {name: [tag, 2] for tag, name in enumerate(mesh.boundaries, 1)}
    meshio.gmsh.write(path, result, fmt_version="2.2", binary=False)
    return path


def write_vtp(path, mesh, array=None):
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter, vtkXMLUnstructuredGridReader

    path.parent.mkdir(exist_ok=True)
    as_meshio(mesh, array, cells=False).write(path, "vtu")
    reader, surface = vtkXMLUnstructuredGridReader(), vtkGeometryFilter()
    reader.SetFileName(str(path))
    surface.SetInputConnection(reader.GetOutputPort())
    surface.Update()
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(surface.GetOutput())
    writer.SetFileName(str(path))
    writer.Write()
    return path


def tags_of(mesh, faces):
    """From 1 in the order of the boundaries, and 0 for a face (face, 3 or 4) that is in none."""
    known = {
        frozenset(face): tag
        for tag, blocks in enumerate(mesh.boundaries.values(), 1)
        for block in blocks
        for face in block.tolist()
    }
    return np.array([known.get(frozenset(face) - {NO_CORNER}, 0) for face in faces.tolist()])


def write_fluent(path, mesh, precision=None):
    """As text, or binary with 4 or 8 bytes for a coordinate. Zones count from 10, the interior."""

    def section(index, header, text, data):
        if not precision:
            return f"({index} ({header})(\n{text}\n))\n".encode()
        index += 3000 if precision == 8 else 2000
        end = f")\nEnd of Binary Section   {index})\n"
        return f"({index} ({header})\n(".encode() + data.tobytes() + end.encode()

    faces, owners = cell_faces(mesh.cells)
    sides = {}
    for face, owner in zip(faces.tolist(), owners.tolist(), strict=True):
        nodes = [node + 1 for node in face if node != NO_CORNER]
        sides.setdefault(frozenset(nodes), (face, nodes, []))[2].append(owner + 1)
    tags = tags_of(mesh, np.array([face for face, _, _ in sides.values()]))
    count, text = len(mesh.points), "\n".join(" ".join(map(str, p)) for p in mesh.points)
    parts = [
        f'(0 "a comment :) with (13 (1 1 1 2 3)")\n(2 3)\n(10 (0 1 {count:x} 0 3))\n'.encode(),
        section(10, f"1 1 {count:x} 1 3", text, mesh.points.astype(f"<f{precision or 8}")),
    ]
    first = 1
    for tag, name in enumerate(["interior", *mesh.boundaries]):
        own = [side[1:] for side, t in zip(sides.values(), tags, strict=True) if t == tag]
        shape = size if {size := len(own[0][0])} == {len(nodes) for nodes, _ in own} else 0
        rows = [[len(nodes)] * (not shape) + nodes + [*cells, 0][:2] for nodes, cells in own]
        text = "\n".join(" ".join(f"{value:x}" for value in row) for row in rows)
        header = f"{tag + 10:x} {first:x} {first + len(own) - 1:x} {3 if tag else 2} {shape}"
        parts.append(section(13, header, text, np.concatenate(rows).astype("<i4")))
        parts.append(f"(45 ({tag + 10} {'wall' if tag else 'interior'} {name})())\n".encode())
        first += len(own)
    path.write_bytes(b"".join(parts))
    return path


def dolfin_function(mesh, form):
    """By cell and facet, for 'all' or the 'marked'; by facet number, 'sorted' or as first 'met'."""
    facets = np.sort(mesh.cells["tetra"])[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]
    facets = facets.reshape(-1, 3)
    if form in ("all", "marked"):
        rows = [
            f'<value cell_index="{n // 4}" local_entity="{n % 4}" value="{tag or 2**64 - 1}" />'
            for n, tag in enumerate(tags_of(mesh, facets))
            if tag or form == "all"
        ]
        return "\n".join(['<mesh_value_collection dim="2">', *rows, "</mesh_value_collection>"])
    unique = list(dict.fromkeys(map(tuple, facets.tolist())))
    tags = tags_of(mesh, np.array(sorted(unique) if form == "sorted" else unique))
    rows = [f'<entity index="{n}" value="{tag}"/>' for n, tag in enumerate(tags)]
    return "\n".join(['<mesh_function type="uint" dim="2">', *rows, "</mesh_function>"])


def write_dolfin(path, mesh=None, function=""):
    body = function
    if mesh:
        vertex = '<vertex index="{}" x="{}" y="{}" z="{}" />\n'
        cell = '<tetrahedron index="{}" v0="{}" v1="{}" v2="{}" v3="{}" />\n'
        vertices = "".join(vertex.format(n, *x) for n, x in enumerate(mesh.points))
        cells = "".join(cell.format(n, *c) for n, c in enumerate(mesh.cells["tetra"]))
        body = (
            f'<mesh celltype="tetrahedron" dim="3"><vertices>{vertices}</vertices>'
            f"<cells>{cells}</cells><domains>{function}</domains></mesh>"
        )
    path.write_text(
        f'<?xml version="1.0"?>\n<dolfin xmlns:dolfin="http://fenicsproject.org">{body}</dolfin>'
    )
    return path
