"""Runs on meshes from files."""

import numpy as np
import pytest
from mesh import samples
from support import case_of, run

from parsem import InputError

DENSITY, VISCOSITY, RADIUS, LENGTH, FLOW = 1060, 4e-3, 2e-3, 4e-3, 1e-7


def case(mesh, names=samples.NAMES, steps=5):
    inlet, outlet, wall = names
    return {
        "mesh": mesh,
        "fluid": {"density": DENSITY, "viscosity": VISCOSITY},
        "time": {"step": 1e-3, "end": steps * 1e-3},
        "boundary": {
            inlet: {"type": "flow", "inflow": FLOW},
            outlet: {"type": "pressure", "pressure": 0},
            wall: {"type": "wall"},
        },
        "solver": {"tolerance": 1e-10},
    }


def pipe():
    return samples.quadratic(samples.tube("T", (RADIUS, RADIUS), LENGTH), "tetra10", RADIUS)


def test_poiseuille_flow_on_quadratic_tetrahedra(folder):
    """From rest to the steady state, whose pressure drop is 8 μ L Q / π R⁴."""
    samples.write_msh(folder / "pipe.msh", pipe())
    slow = {"time.step": 0.01, "time.end": 1.2, "boundary.inlet.inflow": FLOW / 100}
    tree = case({"file": "pipe.msh", "order": 4})
    row = run(folder, tree, slow | {"solver.tolerance": 1e-6}).measures
    exact = 8 * VISCOSITY * LENGTH * FLOW / 100 / (np.pi * RADIUS**4)
    assert row["inlet.pressure"] - row["outlet.pressure"] == pytest.approx(exact, rel=0.005)


def test_unit_numbering_and_names_change_nothing(folder):
    def results(unit, mesh, names=samples.NAMES):
        samples.write_msh(folder / "pipe.msh", mesh)
        tree = case({"file": "pipe.msh", "unit": unit, "order": 3}, names)
        row = run(folder, tree, output=f"{unit} {names[0]}").measures
        return [row["kinetic_energy"], row["enstrophy"], row[f"{names[0]}.pressure"]]

    expected = pytest.approx(results("m", pipe()), rel=1e-7, abs=0)
    assert results("cm", samples.scaled(pipe(), 100)) == expected
    assert results("mm", samples.scaled(pipe(), 1000)) == expected
    other = samples.renumbered(pipe())
    names = ("wall", "inlet", "outlet")
    for new, blocks in zip(
        names, [other.boundaries.pop(old) for old in samples.NAMES], strict=True
    ):
        other.boundaries[new] = blocks
    assert results("m", samples.renumbered(other, seed=1), names) == expected


def test_the_case_names_the_labels(folder):
    samples.as_meshio(samples.tube(), faces=False).write(folder / "tube.xdmf")
    (folder / "parts").mkdir()
    samples.as_meshio(samples.tube(), "tags", cells=False).write(folder / "parts/faces.xdmf")
    tree = case({"file": "tube.xdmf", "labels": "parts/faces.xdmf"}, "123")
    samples.assert_is_the_tube(case_of(folder, tree).mesh(), "123")
    shape = {"shape": "pipe", "diameter": 1.0, "length": 1.0}
    with pytest.raises(InputError, match="'labels' goes with 'file'"):
        case_of(folder, case({"generate": shape, "labels": "parts/faces.xdmf"}))
