"""A temporary folder that all ranks share."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from parsem.files import writing
from parsem.parallel.collective import Comm, from_root


@contextmanager
def scratch_folder(comm: Comm) -> Iterator[Path]:
    """For results that are not kept. It is below the current folder, which all nodes share."""

    def make() -> str:
        with writing(Path.cwd()):
            return stack.enter_context(tempfile.TemporaryDirectory(prefix=".parsem-", dir="."))

    with ExitStack() as stack:
        yield Path(from_root(comm, make))
