"""Where a shell passes through itself."""

import numpy as np
from scipy.spatial import KDTree

from parsem.arrays import Floats
from parsem.errors import InputError, format_point
from parsem.mesh.surface.shell import Shell, dot, length


def crossing_error(place: Floats) -> InputError:
    return InputError(
        f"it cuts or nearly touches itself near {format_point(place)}. "
        "Part the walls there, or shorten the extensions if one runs into the vessel."
    )


def crossings(shell: Shell) -> Floats:
    """The points at which an edge pierces a triangle."""
    centres = shell.corners.mean(axis=1)
    reach = length(shell.corners - centres[:, None]).max(axis=1)
    middles = shell.points[shell.edges].mean(axis=1)
    # Each pair is found from the side of whichever is the larger.
    near_triangles = KDTree(middles).query_ball_point(centres, 2 * reach)
    near_edges = KDTree(centres).query_ball_point(middles, shell.edge_lengths)
    owners = [np.repeat(np.arange(len(n)), list(map(len, n))) for n in (near_triangles, near_edges)]
    triangles = np.r_[owners[0], np.concatenate(near_edges)].astype(np.int64)
    edges = np.r_[np.concatenate(near_triangles), owners[1]].astype(np.int64)
    apart = (shell.edges[edges, :, None] != shell.triangles[triangles, None]).all(axis=(1, 2))
    triangles, edges = triangles[apart], edges[apart]

    ends, normals = shell.points[shell.edges[edges]], shell.normals[triangles]
    heights = dot(ends - centres[triangles, None], normals[:, None])
    margin = 1e-9 * reach[triangles]
    through = (heights.min(axis=1) < margin) & (heights.max(axis=1) > -margin)
    through &= np.ptp(heights, axis=1) > 1e3 * margin  # not within the triangle's plane
    ends, heights, triangles = ends[through], heights[through], triangles[through]
    fractions = heights[:, :1] / (heights[:, :1] - heights[:, 1:])
    points = (1 - fractions) * ends[:, 0] + fractions * ends[:, 1]
    spokes = shell.corners[triangles] - points[:, None]
    turns = dot(np.cross(spokes, np.roll(spokes, -1, axis=1)), shell.normals[triangles, None])
    return points[(turns >= 0).all(axis=1)]
