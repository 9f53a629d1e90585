"""A long run must not grow."""

from collections.abc import Iterator

import numpy as np

from parsem.memory import memory_in_use
from parsem.parallel.collective import largest
from parsem.verification.findings import Outcome, at_most
from parsem.verification.runner import example, ranks, simulation_of

STEPS, WARM_UP = 5000, 1000
# In MB. A leak of 1 kB in each step would exceed it.
MOST_GROWTH = 3.0
COMMON = {
    "mesh.order": 3,
    "mesh.generate.core": 1,
    "mesh.generate.layers": 1,
    "time.cycles": 1000,
    "output.checkpoint_every": 0.1,
    "output.probes.side": [0.004, 0, 0.03],
    "output.fields_every": 0.4,
}
KINDS = {
    "rigid, with a scalar": {"boundary.wall": {"type": "wall"}, "scalar.age.type": "age"},
    "elastic, on a moving mesh": {},
}


def check_memory_is_flat(quick: bool) -> Iterator[Outcome]:
    """With chosen steps, checkpoints and fields, so that everything which is rebuilt is."""
    for kind, changes in KINDS.items():
        sizes = np.zeros(STEPS)
        with simulation_of(example("elastic-artery"), COMMON | changes) as simulation:
            for step in range(STEPS):
                simulation.step()
                sizes[step] = memory_in_use() / 1e6
        growth = np.median(sizes[-WARM_UP // 2 :]) - np.median(sizes[WARM_UP // 2 : WARM_UP])
        yield at_most(f"MB gained, {kind}", float(largest(ranks(), growth)), MOST_GROWTH)
