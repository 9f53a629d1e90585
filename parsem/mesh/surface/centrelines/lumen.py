"""The inside of a vessel, as seen from points within it."""

from parsem.arrays import Floats
from parsem.mesh.surface.centrelines.samples import wall_samples
from parsem.mesh.surface.search import TriangleTree
from parsem.mesh.surface.shell import length
from parsem.mesh.surface.vessel import Vessel


class Lumen:
    def __init__(self, vessel: Vessel) -> None:
        self.rims = vessel.rims
        self.wall = vessel.shell.subset(vessel.shell.patches == 0)
        self.wall_tree = TriangleTree(self.wall.corners)
        self.caps_tree = TriangleTree(vessel.shell.corners[vessel.shell.patches > 0])
        self.samples = wall_samples(self.wall, self.wall_tree)
        euler = len(vessel.shell.points) - len(vessel.shell.edges) + len(vessel.shell.triangles)
        self.loops = 1 - euler // 2
        """The genus of the surface."""

    def inscribed_radii(self, points: Floats) -> Floats:
        return length(self.wall_tree.nearest(points)[0] - points)

    def distances(self, points: Floats, directions: Floats, reach: Floats) -> Floats:
        """To the wall along unit directions, up to `reach`. The arguments are broadcast."""
        return reach * self.wall_tree.first_hits(points, points + reach[..., None] * directions)[0]

    def in_sight(self, starts: Floats, ends: Floats) -> Floats:
        """Whether each segment passes through neither the wall nor a cap."""
        walls, caps = (
            tree.first_hits(starts, ends)[1] for tree in (self.wall_tree, self.caps_tree)
        )
        return (walls < 0) & (caps < 0)
