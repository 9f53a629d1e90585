import re

import h5py
import numpy as np
import pytest
from support import BEND, case_of, warped_cube, write_case, write_gmsh

from parsem import InputError, build_case, load_case
from parsem.case.overrides import parse_assignment


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("fluid.densty", 1, "fluid: unknown key 'densty'. Did you mean 'density'?"),
        ("solvers.tolerance", 1, "unknown key 'solvers'. Did you mean 'solver'?"),
        ("fluid.density", "4 mPa*s", "fluid.density: 'mPa*s' is not a unit of density"),
        ("fluid.density", "1060", "fluid.density: '1060' is not a number with a unit"),
        ("fluid.density", -1, "fluid.density: should be greater than 0"),
        ("fluid.density", float("nan"), "fluid.density: nan is not a finite number"),
        ("fluid.density", True, "fluid.density: True is not a density"),
        ("fluid", {"density": 1}, "fluid.viscosity is missing"),
        ("fluid", 3, "fluid: expected a table"),
        ("mesh.order", 13, "mesh.order: should be less than or equal to 12"),
        ("mesh.order", 4.5, "mesh.order: should be a valid integer"),
        ("mesh.unit", "mm", "'unit' is the unit of a mesh file"),
        ("mesh.file", "a.msh", "either 'file' or 'generate'"),
        ("mesh.generate.angle", 90, 'write "90 deg"'),
        (
            "boundary.inlet.type",
            "flwo",
            "boundary.inlet: unknown type 'flwo'. Did you mean 'flow'?",
        ),
        ("boundary.inlet.inflow.formula", "x", "boundary.inlet.inflow: the formula uses 'x'"),
        ("boundary.inlet.inflow.units", "mL/s", "Did you mean 'unit'?"),
        ("boundary.inlet.inflow", {"file": "none.csv"}, "none.csv: No such file"),
        ("initial.velocity", [0, 0], "initial.velocity: List should have at least 3 items"),
        ("initial.velocity", [0, "1 s", 0], "initial.velocity[1]: 's' is not a unit of velocity"),
        ("time.end.x", 1, "'end' is not a table"),
    ],
)
def test_a_fault_is_named(folder, key, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(write_case(folder, BEND), {key: value})


def test_boundaries_and_conditions_must_match(folder):
    two = {name: BEND["boundary"][name] for name in ("inlet", "wall")}
    with pytest.raises(InputError, match="'outlet' has no condition"):
        case_of(folder, BEND, {"boundary": two}).mesh()
    with pytest.raises(InputError, match=r"boundary\.Outlet: .* Did you mean 'outlet'"):
        case_of(folder, BEND, {"boundary": two | {"Outlet": {"type": "wall"}}}).mesh()


def test_a_periodic_formula_with_a_unit(folder):
    table = {"formula": "t", "unit": "mL/min", "period": "800 ms"}
    case = case_of(folder, BEND, {"boundary.inlet.inflow": table})
    assert case.settings.boundary["inlet"].inflow(1.1) == pytest.approx(0.3e-6 / 60)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time.end=2", ("time.end", 2)),
        ("time.end=.5", ("time.end", 0.5)),
        ("time.end = 2 ms", ("time.end", "2 ms")),
        ('a."b=c".d=[1, "x"]', ('a."b=c".d', [1, "x"])),
        ("a.formula=where(t>=1, 2, 3)", ("a.formula", "where(t>=1, 2, 3)")),
    ],
)
def test_assignments(text, expected):
    assert parse_assignment(text) == expected


def test_a_packed_case_needs_no_other_file_and_takes_overrides(folder):
    mesh = warped_cube()
    write_gmsh(folder / "cube.msh", mesh)
    walls = {name: {"type": "wall"} for name in mesh.names}
    source = write_case(
        folder, BEND, {"mesh": {"file": "cube.msh", "unit": "mm"}, "boundary": walls}
    )
    build_case(source, folder / "packed.h5")
    source.unlink(), (folder / "cube.msh").unlink()
    np.testing.assert_allclose(
        load_case(folder / "packed.h5").mesh().geometry, mesh.geometry / 1000
    )
    assert load_case(folder / "packed.h5", {"mesh.unit": "cm"}).mesh().geometry.max() == 0.01


def test_a_packed_generated_mesh_follows_the_order(folder):
    build_case(write_case(folder, BEND), folder / "packed.h5")
    assert load_case(folder / "packed.h5", {"mesh.order": 9}).mesh().geometry.shape[1] == 10


def test_files_that_are_no_case(folder):
    source = write_case(folder, BEND)
    with pytest.raises(InputError, match="not replaced"):
        build_case(source, source)
    build_case(source, packed := folder / "packed.h5")
    (folder / "cut.h5").write_bytes(packed.read_bytes()[:3000])
    (folder / "broken.toml").write_text("[mesh\n")
    h5py.File(folder / "other.h5", "w").close()
    with h5py.File(packed, "r+") as file:
        file["format_version"][()] = 99
    for name, message in {
        "cut.h5": "damaged",
        "broken.toml": "line 1",
        "other.h5": "not a parsem case",
        "packed.h5": "format version 99",
        "absent.toml": "No such file",
    }.items():
        with pytest.raises(InputError, match=message):
            load_case(folder / name)
