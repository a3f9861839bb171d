"""Measurements that need MPI or Numba, and so a process of their own. Each leaves its figures in probe.json."""

import json
import sys
import time
import timeit
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from parrichards.parallel import startup

startup.limit_threads()
WORLD = startup.world()

import numpy as np  # noqa: E402
from mpi4py import MPI  # noqa: E402

from parrichards.arrays import Floats  # noqa: E402
from parrichards.jit import kernel  # noqa: E402


@kernel
def _triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def bandwidth() -> dict[str, float]:
    """STREAM's triad on one core, over arrays far larger than any cache, counted as 24 bytes an element."""
    a, b, c = (np.full(40_000_000, 1.0) for _ in range(3))
    seconds = []
    for _ in range(8):
        start = time.perf_counter()
        _triad(a, b, c)
        seconds.append(time.perf_counter() - start)
    return {"bytes_a_second": 3 * a.nbytes / min(seconds)}


def counts(case: str, *overrides: str) -> dict[str, float]:
    """Run a case, and count by stage what the solver and PETSc do. Each figure is that of the rank with the most."""
    startup.hdf5()
    log = startup.petsc([]).Log
    from parrichards import simulation
    from parrichards.bench.counting import Counting
    from parrichards.case.load import load_case
    from parrichards.driver.meter import Meter
    from parrichards.nodes.build import build_network

    comm, stages, checked = Counting(WORLD), ["other"], load_case(case, overrides)
    found: defaultdict[str, float] = defaultdict(float)

    def book() -> None:
        for name in ("reductions", "messages", "bytes"):
            found[f"{stages[-1]} {name}"] += getattr(comm, name)
            setattr(comm, name, 0)

    class CountingMeter(Meter):
        @contextmanager
        def stage(self, name: str) -> Iterator[None]:
            book()
            stages.append(name)
            with super().stage(name):
                yield
            book()
            stages.pop()

    def build_and_count(*arguments: Any) -> Any:
        network = build_network(*arguments)
        found["edges"] = len(network.edges.i)
        return network

    log.begin()
    with patch.multiple(simulation, Meter=CountingMeter, build_network=build_and_count):
        simulation.run(checked, "probe.h5", comm=comm, overwrite=True)
    stage = log.Stage("Time steps").id
    logged = log.Event("SNESSolve").getPerfInfo(stage)
    found["solve flops"] = logged["flops"]
    found["solve reductions"] += logged["numReductions"]
    found["solve messages"] += logged["numMessages"] / 2  # PETSc counts those sent and those received
    found["solve bytes"] += logged["messageLength"] / 2
    found["algebraic"] = log.Event("AlgebraicRung").getPerfInfo(stage)["count"]
    found["outputs"], found["message seconds"] = len(checked.time.outputs), _message_seconds()
    return {name: WORLD.allreduce(found[name], MPI.MAX) for name in sorted(found)}


def _message_seconds() -> float:
    """What it costs to pack, send and receive a short message, timed on four that a rank sends to itself."""
    from parrichards.parallel.channel import Channel

    nodes, values, sides = np.arange(400), np.zeros(400), [(0, slice(k, k + 100)) for k in range(0, 400, 100)]
    channel = Channel(MPI.COMM_SELF, sides, sides, np.zeros(400))

    def exchange() -> None:
        values.take(nodes, out=channel.outgoing, mode="clip")
        channel.start()
        values[:] = channel.wait()

    return min(timeit.repeat(exchange, number=100, repeat=5)) / 100 / len(sides)


if __name__ == "__main__":
    probes: dict[str, Callable[..., dict[str, float]]] = {"bandwidth": bandwidth, "counts": counts}
    figures = probes[sys.argv[1]](*sys.argv[2:])
    if WORLD.rank == 0:
        Path("probe.json").write_text(json.dumps(figures))
