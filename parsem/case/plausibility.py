"""What can be said against a case from its mesh and settings, before anything large exists."""

import math
import warnings

import numpy as np

from parsem.case.conditions import OpenEnd, given_inflow
from parsem.case.rheology import least_viscosity
from parsem.case.schema import Settings
from parsem.case.units import is_liquid_in_si
from parsem.errors import CaseWarning, InputError, format_point
from parsem.memory import memory_installed
from parsem.mesh.measures import BoundaryMeasures

# Peak memory of a run, measured: for the idle process, and for each element's velocity nodes
# and pressure points.
BYTES_PER_RANK, BYTES_PER_NODE, BYTES_PER_PRESSURE = 300e6, 350, 1400
FLAT_ENOUGH = 0.01
# From a capillary to the widest aortic aneurysm, in metres.
NARROWEST, WIDEST = 5e-6, 0.1
TURBULENT_FOR_SURE = 20_000


def _warn(message: str) -> None:
    warnings.warn(message, CaseWarning, stacklevel=3)


def diameter_of(measures: BoundaryMeasures) -> float:
    return math.sqrt(4 * measures.area / math.pi)


def reynolds_number(settings: Settings, flow: float, diameter: float) -> float:
    fluid = settings.fluid
    return 4 * fluid.density * abs(flow) / (math.pi * diameter * least_viscosity(fluid.viscosity))


def check_openings(settings: Settings, measures: dict[str, BoundaryMeasures]) -> None:
    ends = {name: c for name, c in settings.boundary.items() if isinstance(c, OpenEnd)}
    for name in ends:
        if len(pieces := measures[name].pieces) > 1:
            raise InputError(
                f"boundary.{name} is an opening, but it has {len(pieces)} separate caps, near "
                f"{' and '.join(map(format_point, pieces[:3]))} m. Give each its own label."
            )
        if (flatness := measures[name].flatness) > FLAT_ENOUGH and ends[name].form != "curl":
            _warn(
                f"the opening '{name}' is not flat: it departs from a plane by {flatness:.1%} of "
                "its width, so its pressure is not quite the mean. Cut the vessel with a plane."
            )
    if not is_liquid_in_si(settings.fluid.density):
        return
    cuts = [name for name, c in settings.boundary.items() if name in ends or c.type == "velocity"]
    widest = max((diameter_of(measures[name]) for name in cuts), default=WIDEST)
    if not NARROWEST <= widest <= WIDEST:
        _warn(
            f"the widest opening is {widest:.3g} m across, which is no blood vessel. "
            f'Is mesh.unit = "{settings.mesh.unit}" right, and has every length its unit?'
        )
    times = np.linspace(0, settings.period or settings.end or 1, 500)
    for name, condition in ends.items():
        if inflow := given_inflow(condition):
            peak = np.nan_to_num(abs(inflow(times))).max()
            if (
                re := reynolds_number(settings, peak, diameter_of(measures[name]))
            ) > TURBULENT_FOR_SURE:
                _warn(
                    f"the Reynolds number at '{name}' reaches {re:.3g}, with {peak:.3g} m^3/s. "
                    "Are the units of the inflow, the viscosity and the mesh right?"
                )


def memory_needed(elements: int, order: int, ranks: int = 1) -> float:
    each = (order + 1) ** 3 * BYTES_PER_NODE + (order - 1) ** 3 * BYTES_PER_PRESSURE
    return ranks * BYTES_PER_RANK + elements * each


def check_memory(elements: int, order: int, ranks_here: int, ranks: int) -> None:
    """For the machine that holds `ranks_here` of the ranks."""
    needed = memory_needed(elements * ranks_here // ranks, order, ranks_here)
    if needed > (installed := memory_installed()):
        raise InputError(
            f"{elements:,} elements of order {order} need about {needed / 1e9:.3g} GB on this "
            f"machine, which has {installed / 1e9:.3g} GB. Lower mesh.order, use a coarser mesh, "
            "or spread the run over more machines."
        )
