"""Whether the output goes to a terminal, under a launcher too."""

import os
import sys
from contextlib import suppress

from parsem.parallel.launcher import launcher_rank


def terminal_width() -> int | None:
    """The width of the terminal that the output ends up on, or None if it goes to a log.

    Open MPI hands rank 0 a pseudo-terminal even when its own output is a file, so under a
    launcher it is the launcher's output that counts.
    """
    if os.environ.get("TERM", "dumb") == "dumb":
        return None
    with suppress(OSError, ValueError):
        if launcher_rank() is None:
            return os.get_terminal_size(sys.stdout.fileno()).columns or 80
        device = os.readlink(f"/proc/{os.getppid()}/fd/1")
        if device.startswith(("/dev/pts/", "/dev/tty")):
            descriptor = os.open(device, os.O_WRONLY | os.O_NOCTTY)
            try:
                return os.get_terminal_size(descriptor).columns or 80
            finally:
                os.close(descriptor)
    return None
