"""Where this process's time goes, and what it sends. `parsem bench` reads these."""

from collections import Counter, defaultdict
from time import perf_counter


class Stopwatch:
    """Every moment belongs to one phase: the next one that is named."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._last = perf_counter()

    def lap(self, phase: str) -> None:
        now = perf_counter()
        self.seconds[phase] += now - self._last
        self._last = now


stopwatch = Stopwatch()
# Counts of "reductions", and of the "exchanges" with neighbours, their "messages" and "bytes".
# "bytes_per_ghost" is what a ghost would have carried if it took part in every exchange.
traffic: Counter[str] = Counter()
