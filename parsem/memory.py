"""How much memory this process may have, and how much it has."""

import ctypes
import os
import re
import resource
from contextlib import suppress
from pathlib import Path


def memory_installed() -> float:
    """Of this machine, or of the job or container if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        own = Path("/proc/self/cgroup").read_text().split(":")[-1].strip()
        group = Path("/sys/fs/cgroup" + own)
        for folder in (group, *group.parents):
            for name in ("memory.max", "memory/memory.limit_in_bytes"):
                with suppress(OSError, ValueError):
                    limits.append(int((folder / name).read_text()))
    return float(min(limits))


def _status(name: str) -> int:
    with suppress(OSError):
        if found := re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory_in_use() -> int:
    """Without what is free but still held, in which a leak could hide."""
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    return _status("VmRSS")


def peak_memory(restart: bool = False) -> int:
    """In bytes. Linux can restart the count from the present size."""
    if restart:
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")
    return _status("VmHWM")
