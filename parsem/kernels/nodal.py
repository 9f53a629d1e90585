"""Passes over fields shaped (node, 3), where NumPy's broadcasting is several times slower."""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel


@kernel
def scale_nodes(factor: float, weights: Floats, field: Floats, out: Floats) -> None:
    """out = factor weights field, with one weight a node. `out` may be `field`."""
    for node in range(len(weights)):
        weight = factor * weights[node]
        for c in range(3):
            out[node, c] = weight * field[node, c]


@kernel
def add_scaled_nodes(factor: float, weights: Floats, field: Floats, out: Floats) -> None:
    """out += factor weights field."""
    for node in range(len(weights)):
        weight = factor * weights[node]
        for c in range(3):
            out[node, c] += weight * field[node, c]


@kernel
def weighted_square(weights: Floats, field: Floats) -> float:
    """Σ weights |field|²."""
    total = 0.0
    for node in range(len(weights)):
        total += weights[node] * (field[node, 0] ** 2 + field[node, 1] ** 2 + field[node, 2] ** 2)
    return total


@kernel
def project_nodes(fixed: Integers, sliding: Integers, projectors: Floats, field: Floats) -> None:
    """Zero the fixed nodes, and multiply each sliding node by its 3 by 3 projector."""
    for node in fixed:
        for c in range(3):
            field[node, c] = 0.0
    for index, node in enumerate(sliding):
        x, y, z = field[node, 0], field[node, 1], field[node, 2]
        for c in range(3):
            row = projectors[index, c]
            field[node, c] = row[0] * x + row[1] * y + row[2] * z
