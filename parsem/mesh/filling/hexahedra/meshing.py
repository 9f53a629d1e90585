"""From a vessel to curved hexahedra, stage by stage."""

from collections.abc import Callable

import numpy as np

from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.filling.hexahedra.choices import CHOICES, Choices
from parsem.mesh.filling.hexahedra.coverage import misses
from parsem.mesh.filling.hexahedra.fitting import Fitting
from parsem.mesh.filling.hexahedra.layout import Layout
from parsem.mesh.filling.hexahedra.side_branches import with_side_branches
from parsem.mesh.filling.hexahedra.skeleton import Skeleton
from parsem.mesh.filling.hexahedra.subdivision import diced, with_graded_layers
from parsem.mesh.filling.hexahedra.trouble import NoHexahedra
from parsem.mesh.filling.hexahedra.wall_layer import with_wall_layer
from parsem.mesh.filling.recipe import PLAIN_SIZE, Recipe
from parsem.mesh.filling.wall_fit import fitted_to_wall
from parsem.mesh.generators.assembly import check_size
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.surface.centrelines.branch import Branch
from parsem.mesh.surface.centrelines.lumen import Lumen
from parsem.mesh.surface.centrelines.tracing import trace_centrelines
from parsem.mesh.surface.smooth_wall import SmoothWall
from parsem.mesh.surface.vessel import Vessel

# The farthest that the surface may be from the mesh's wall, in local radii.
MISS = 0.25


def _attempt(
    centrelines: list[Branch], lumen: Lumen, fitting: Fitting, choices: Choices, spacing: float
) -> Blocks:
    layout = Layout(Skeleton(centrelines, lumen, choices), lumen, choices, spacing)
    blocks = fitting.curved(fitting.untangled(with_side_branches(layout)).quadratic())
    points, distances, _ = misses(blocks, lumen)
    if distances.max() > MISS:
        raise NoHexahedra(
            "the elements miss the wall", points[np.argsort(-distances)[: (distances > MISS).sum()]]
        )
    return fitting.finished(with_wall_layer(blocks))


def fill_with_hexahedra(vessel: Vessel, recipe: Recipe, progress: Callable[[str], None]) -> HexMesh:
    """Raises NoHexahedra if every attempt fails. The order does not change how they are joined."""
    size, layers, order = recipe.size, recipe.layers, recipe.order
    lumen = Lumen(vessel)
    centrelines = trace_centrelines(lumen)
    progress(f"centrelines: {len(centrelines)} branches")
    wall = SmoothWall(lumen.wall, lumen.wall_tree)
    fitting, choices = Fitting(wall, vessel.rims), Choices()
    parts = max(1, round(PLAIN_SIZE / size))
    while True:
        try:
            blocks = _attempt(centrelines, lumen, fitting, choices, parts * size / PLAIN_SIZE)
            break
        except NoHexahedra as failure:
            choices.failures.append(failure.places)
            if len(choices.failures) == len(CHOICES):
                raise
            progress(f"{failure}: trying another layout there")
    if parts > 1:
        check_size(len(blocks.cells) * parts**3, order)
        blocks = fitting.finished(diced(blocks, np.full((len(blocks.cells), 3), parts)))
    return with_graded_layers(
        fitted_to_wall(blocks.mesh(vessel.names), wall, vessel.rims, order), layers
    )
