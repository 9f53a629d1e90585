"""Signals, the wall time, and a rank that dies."""

import argparse
import os
import signal
import time

import pytest
from support import (
    BEND,
    assert_same_results,
    case_of,
    parsem,
    processes_of,
    rows_in,
    run,
    started,
    wait_until,
    write_case,
)

from parsem import InputError, Results, Simulation
from parsem.cli.stopping import wall_time
from parsem.output.report import write_report

ENDLESS = {"time.end": 1e4}


def assert_stopped(results):
    summary = Results(results).summary
    assert summary["status"] == "stopped"
    assert summary["steps"] == summary["checkpoint_step"] == rows_in(results)
    assert (results / f"checkpoints/step-{summary['steps']:08d}.h5").exists()
    assert not (results / ".lock").exists()


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGTERM, None, 0),
        (signal.SIGUSR1, 2, 0),  # mpirun passes it on
        (signal.SIGTERM, 2, -1),  # only one rank gets it
    ],
)
def test_a_signal_ends_the_run_with_a_checkpoint_and_status_75(folder, number, ranks, target):
    with started(write_case(folder, BEND, ENDLESS), ranks=ranks) as process:
        wait_until(lambda: rows_in(folder / "case") > 3)
        os.kill(processes_of(process)[target], number)
        output = process.communicate(timeout=60)[0]
    assert process.returncode == 75
    assert output.count(f"Stopped on {number.name}") == 1
    assert_stopped(folder / "case")


def test_the_wall_time_is_kept(folder):
    case, began = write_case(folder, BEND, ENDLESS), time.monotonic()
    result = parsem(case, "--wall-time", "0:08", ranks=2)
    assert (result.returncode, "ahead of the wall time" in result.stdout) == (75, True)
    assert time.monotonic() - began < 30  # generous, since it may have to compile kernels
    assert_stopped(folder / "case")


def test_a_run_that_ends_in_time_is_simply_done(folder):
    result = parsem(write_case(folder, BEND, {"time.end": 0.01}), "--wall-time", "0.001")
    assert (result.returncode, Results(folder / "case").summary["status"]) == (0, "done")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("11:50:00", 42600),
        ("48:00:00", 172800),
        ("5:30", 330),
        ("2-12", 216000),
        ("1-0:30", 88200),
        ("1-00:00:01", 86401),
        ("90", 90),
        ("90 min", 5400),
        ("1.5h", 5400),
    ],
)
def test_wall_times(text, seconds):
    assert wall_time(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "0:00", "-5", "1:60", "nan", "5 kg", "1:2:3:4", "soon"])
def test_bad_wall_times(text):
    with pytest.raises(argparse.ArgumentTypeError):
        wall_time(text)


@pytest.mark.any_ranks
def test_a_stopped_run_continues_bit_for_bit(folder):
    changes = {"time": {"end": 0.05}, "output.fields_every": 0.02}
    simulation = Simulation(case_of(folder, BEND, changes))
    simulation.run(lambda s: s.measures["step"] == 30 and s.stop())
    assert_stopped(simulation.output)
    with pytest.raises(InputError, match="was stopped"):
        simulation.step()
    run(folder, BEND, changes, restart=True)
    assert_same_results(run(folder, BEND, changes, "whole").output, simulation.output)


def test_a_stopped_run_has_a_report_on_request(folder):
    simulation = Simulation(case_of(folder, BEND))
    simulation.run(Simulation.stop)
    assert "has not finished" in write_report(simulation.output).read_text()


def test_one_rank_dying_ends_the_job_within_seconds(folder):
    with started(write_case(folder, BEND, ENDLESS), ranks=3) as process:
        wait_until(lambda: rows_in(folder / "case") > 3)
        os.kill(processes_of(process)[-1], signal.SIGKILL)
        process.communicate(timeout=15)
    assert process.returncode not in (0, 75)


def test_more_ranks_than_elements_is_refused(folder):
    box = {"shape": "box", "size": [1, 1, 1], "elements": [2, 1, 1]}
    sides = {f"{axis}_{end}": {"type": "wall"} for axis in "xyz" for end in ("min", "max")}
    result = parsem(write_case(folder, BEND, {"mesh.generate": box, "boundary": sides}), ranks=3)
    assert (result.returncode, result.stderr.count("more than the mesh's 2 elements")) == (2, 1)
    assert not (folder / "case").exists()
