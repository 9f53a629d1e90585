"""Two runs, one folder."""

import errno
import fcntl
import os
import threading
import time

import pytest
from support import BEND, case_of, parsem, rows_in, run, started, wait_until, write_case

from parsem import InputError, Results, Simulation
from parsem.output import lock


def test_a_second_run_is_refused_and_a_dead_one_does_not_block(folder):
    case = write_case(folder, BEND, {"time.end": 1e4, "output.checkpoint_every": 0.1})
    with started(case) as first:
        wait_until(lambda: rows_in(folder / "case") > 12)
        for option in ("--restart", "--overwrite"):
            second = parsem(case, option)
            assert second.returncode == 2
            assert (
                f"another run is writing to {folder / 'case'} (process {first.pid}" in second.stderr
            )
        assert first.poll() is None
    assert (folder / "case/.lock").exists()
    steps = rows_in(folder / "case") + 3
    run(folder, BEND, {"time.end": steps / 100}, restart=True)
    assert Results(folder / "case").history["step"].tolist() == list(range(1, steps + 1))
    assert not (folder / "case/.lock").exists()


def test_within_one_program_the_newer_run_takes_over(folder):
    first = Simulation(case_of(folder, BEND))
    first.step()
    second = Simulation(case_of(folder, BEND), overwrite=True)
    with pytest.raises(InputError, match="taken over"):
        first.step()
    second.run()
    assert rows_in(second.output) == 12


@pytest.fixture(params=["no locks", "locks within a node"])
def cluster_disk(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "BEAT", 0.05)
    monkeypatch.setattr(lock, "SILENCE", 1.0)


def test_a_run_on_another_node_is_known_by_its_count(folder, cluster_disk):
    path, ended = folder / lock.NAME, threading.Event()
    path.write_text("elsewhere 77 0\n")

    def beat():
        with open(path, "r+b") as file:
            while not ended.wait(0.05):
                os.pwrite(file.fileno(), b"elsewhere 77 %d\n" % time.time_ns(), 0)

    (thread := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(InputError, match="process 77 on elsewhere"):
            lock.FolderLock(folder)
    finally:
        ended.set()
        thread.join()
    held = lock.FolderLock(folder)
    wait_until(lambda: path.read_text().split()[1:] > [str(os.getpid()), "1"])
    held.release()
    assert not path.exists()


def test_a_run_that_was_taken_for_dead_stops_writing(folder, cluster_disk):
    simulation = Simulation(case_of(folder, BEND, {"time.end": 1e4}))
    with pytest.raises(InputError, match="taken over"):
        simulation.run(lambda s: (s.output / lock.NAME).write_text("elsewhere 77 0\n"))


def test_so_does_one_whose_successor_has_come_and_gone(folder, monkeypatch):
    held = lock.FolderLock(folder)
    (folder / lock.NAME).unlink()
    held.confirm()  # a user may have deleted it
    monkeypatch.setattr(lock, "SILENCE", 0.0)
    with pytest.raises(InputError, match="taken over"):
        held.confirm()
