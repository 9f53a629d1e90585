"""One thread a rank. More would compete with the other ranks for their cores."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Unless the environment says otherwise. A calling program keeps its own threads outside."""
    if any(name in os.environ for name in VARIABLES):
        yield
        return
    with _libraries().limit(limits=1):
        yield
