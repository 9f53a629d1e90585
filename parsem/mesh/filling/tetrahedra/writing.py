"""Tetrahedra out, in Gmsh's format."""

from pathlib import Path

import numpy as np

from parsem.mesh.filling.tetrahedra.meshing import Tetrahedra


def write_tetrahedra(path: Path, mesh: Tetrahedra) -> None:
    import meshio

    blocks = [*mesh.boundaries.values(), mesh.cells]
    tags = [np.full(len(block), tag) for tag, block in enumerate(blocks, start=1)]
    names = {name: [tag, 2] for tag, name in enumerate(mesh.boundaries, start=1)}
    result = meshio.Mesh(
        mesh.points,
        [*(("triangle6", faces) for faces in mesh.boundaries.values()), ("tetra10", mesh.cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={**names, "fluid": [len(blocks), 3]},
    )
    meshio.gmsh.write(path, result, fmt_version="2.2", binary=False)
