"""One run to a results folder. Only rank 0 holds the lock.

The system's lock ends with its process, however that dies. But some cluster file systems have no
locks, or keep them within one node. So the holder also writes its name and a rising count into the
file, and a newcomer that the system cannot vouch for watches whether the count still rises.
"""

import fcntl
import os
import socket
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from parsem.errors import InputError
from parsem.files import writing

NAME = ".lock"
# In seconds: between two counts; without any, for a holder to be dead; for a dying one to let go.
BEAT, SILENCE, GRACE = 3.0, 30.0, 3.0
# A file this old needs no watching, however far the nodes' clocks differ.
LONG_AGO = 900.0

_held: "weakref.WeakValueDictionary[Path, FolderLock]" = weakref.WeakValueDictionary()


def _content(path: Path) -> list[str]:
    """The host, the process and the count. It opens the file anew, so that NFS does not cache."""
    with suppress(OSError):
        return path.read_text(errors="replace").split()
    return []


def _in_use(path: Path) -> InputError:
    holder = _content(path)
    who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
    return InputError(
        f"another run is writing to {path.parent}{who}. Wait for it, stop it, or choose another "
        "folder with --output."
    )


def _open_locked(path: Path) -> tuple[int, bool]:
    """The open file, and whether the file system has locks."""
    deadline = time.monotonic() + GRACE
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, True
        except (
            BlockingIOError,
            FileNotFoundError,
        ):  # it is held, or its holder has just removed it
            pass
        except OSError:
            return descriptor, False
        os.close(descriptor)
        if time.monotonic() > deadline:
            raise _in_use(path)
        time.sleep(0.1)


def _is_alive(path: Path, has_locks: bool) -> bool:
    """Whether the run that the file names still is."""
    holder = _content(path)
    if len(holder) != 3 or time.time() - path.stat().st_mtime > LONG_AGO:
        return False
    if holder[0] == socket.gethostname() and (has_locks or not Path("/proc", holder[1]).exists()):
        return False
    deadline = time.monotonic() + SILENCE
    while time.monotonic() < deadline and (now := _content(path)):
        if now != holder:
            return True
        time.sleep(BEAT / 6)
    return False


class _Heartbeat(threading.Thread):
    """Keeps the count rising in a file that this process has locked."""

    def __init__(self, path: Path, descriptor: int) -> None:
        super().__init__(name="parsem lock", daemon=True)
        self._path, self._descriptor, self._pid = path, descriptor, os.getpid()
        self._holder, self._counts = [socket.gethostname(), str(self._pid)], count()
        self._ended, self._last = threading.Event(), time.monotonic()
        os.ftruncate(descriptor, 0)
        self._write()

    def _write(self) -> None:
        self._last = time.monotonic()
        os.pwrite(self._descriptor, f"{' '.join(self._holder)} {next(self._counts)}\n".encode(), 0)
        os.fsync(self._descriptor)

    def holds(self, look: bool = False) -> bool:
        """After a long silence, another run may have come and gone, and left no file."""
        silent = time.monotonic() > self._last + SILENCE
        if look or silent:
            if (found := _content(self._path)[:2]) != self._holder and (found or silent):
                self._ended.set()
        return not self._ended.is_set()

    def run(self) -> None:
        while not self._ended.wait(BEAT) and self.holds(look=True):
            with suppress(OSError):
                self._write()

    def let_go(self) -> None:
        if os.getpid() != self._pid:  # a forked child
            return
        self._ended.set()
        if self is not threading.current_thread():
            self.join()
        with suppress(OSError):
            if _content(self._path)[:2] == self._holder:
                self._path.unlink()
        os.close(self._descriptor)


class FolderLock:
    """Makes the folder if need be. Within one program, the newer of two runs takes it over."""

    _release: Callable[[], object]

    def __init__(self, folder: Path) -> None:
        self._path = path = folder.resolve() / NAME
        self._made = [parent for parent in path.parents if not os.path.exists(parent)]
        if earlier := _held.pop(path, None):
            earlier._release()
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            descriptor, has_locks = _open_locked(path)
            try:
                if _is_alive(path, has_locks):
                    raise _in_use(path)
                if not path.exists():  # its holder ended while we watched
                    descriptor, stale = _open_locked(path)[0], descriptor
                    os.close(stale)
                with suppress(OSError):  # for whoever may write to the folder, after a kill
                    os.fchmod(descriptor, folder.stat().st_mode & 0o666)
                self._heartbeat = _Heartbeat(path, descriptor)
            except BaseException:
                os.close(descriptor)
                raise
        self._heartbeat.start()
        self._release = weakref.finalize(self, self._heartbeat.let_go)
        _held[path] = self

    def confirm(self) -> None:
        if not self._heartbeat.holds():
            raise InputError(f"another run has taken over {self._path.parent}.")

    def release(self) -> None:
        """Also removes the folders that were made for it, if they are still empty."""
        self._release()
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()
