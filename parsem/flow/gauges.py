"""The flow's own columns of the history."""

from typing import Any

import numpy as np

from parsem.case.schema import Settings
from parsem.flow.boundaries import Boundaries
from parsem.flow.sections import SectionPressures
from parsem.flow.solution import Solution
from parsem.parallel.collective import largest, total


def measure_flow(
    settings: Settings,
    boundaries: Boundaries,
    sections: SectionPressures,
    solution: Solution,
    step: float,
) -> dict[str, float]:
    """Collective."""
    space, velocity = boundaries.space, solution.velocity
    curl_squared, rates, sheared = space.measure(velocity, settings.output.shear_rate_limit)
    partial: list[Any] = [
        [space.partial_square(velocity), curl_squared.sum(), sheared.sum()],
        -boundaries.partial_outflows(velocity),
        sections.partial_means(velocity, solution.pressures[0]),
    ]
    sums = total(space.comm, np.concatenate(partial))
    inflows, pressures = sums[3:].reshape(2, -1)
    row = {
        "time": solution.time,
        "kinetic_energy": settings.fluid.density * sums[0] / 2,
        "enstrophy": sums[1] / 2,
        "volume": space.volume,
    }
    for name, inflow, pressure in zip(boundaries.permeable, inflows, pressures, strict=True):
        row[f"{name}.inflow"] = inflow
        row[f"{name}.pressure"] = pressure + solution.pressure_level
    for name, multiplier in zip(boundaries.openings, solution.multipliers[0], strict=True):
        row[f"{name}.multiplier"] = multiplier
    row["high_shear_share"] = sums[2] / space.volume
    row["mass_imbalance"] = inflows.sum()
    row["cfl"] = step * largest(space.comm, rates.max())
    return {key: float(value) for key, value in row.items()}
