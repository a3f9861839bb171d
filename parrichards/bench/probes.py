"""Measurements that need MPI or Numba, and so a process of their own. Each leaves its figures in probe.json."""

import gc
import json
import sys
import timeit
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from parrichards.parallel import startup
from parrichards.parallel.memory import return_freed_memory

startup.limit_threads()
WORLD = startup.world()

import numpy as np  # noqa: E402
from mpi4py import MPI  # noqa: E402

from parrichards.arrays import Floats  # noqa: E402
from parrichards.bench.runs import NAN  # noqa: E402
from parrichards.jit import kernel  # noqa: E402


@kernel
def _triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def bandwidth() -> float:
    """The bytes a second of STREAM's triad on one core, over arrays far larger than any cache."""
    a, b, c = (np.full(40_000_000, 1.0) for _ in range(3))
    return 3 * a.nbytes / min(timeit.repeat(lambda: _triad(a, b, c), number=1, repeat=8))


def counts(cases: dict[str, list[str]]) -> dict[str, dict[str, float]]:
    """Run cases one after another. Each is given as its result's name, with its file and overrides."""
    startup.hdf5()
    log = startup.petsc([]).Log
    log.begin()
    return {output: _count(log, output, *case) for output, case in cases.items()}


def _count(log: Any, output: str, case: str, *overrides: str) -> dict[str, float]:
    """What the solver and PETSc do, by stage. Each figure is that of the rank with the most."""
    from parrichards import simulation
    from parrichards.bench.counting import Counting
    from parrichards.case.load import load_case
    from parrichards.driver.meter import Meter
    from parrichards.driver.start import build_scheme

    comm, stages, checked = Counting(WORLD), ["other"], load_case(case, overrides)
    found: defaultdict[str, float] = defaultdict(float)
    schemes: list[Any] = []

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

    def build_and_keep(case: Any, network: Any, *arguments: Any) -> Any:
        found["edges"] = len(network.edges.i)
        schemes.append(build_scheme(case, network, *arguments))
        return schemes[0]

    _forget_peak_memory()
    before = _logged(log)
    with patch.multiple(simulation, Meter=CountingMeter, build_scheme=build_and_keep):
        simulation.run(checked, output, comm=comm, overwrite=True)
    for name, value in _logged(log).items():
        found[name] += value - before[name]
    found["outputs"], found["message seconds"] = len(checked.time.outputs), _message_seconds()
    found["assembled nodes"] = getattr(schemes.pop(), "assembled_nodes", NAN)  # the paper's scheme has no tally
    found["mean assembled nodes"] = WORLD.allreduce(found["assembled nodes"]) / WORLD.size
    return {name: WORLD.allreduce(found[name], MPI.MAX) for name in sorted(found)}


def _logged(log: Any) -> dict[str, float]:
    """PETSc's tallies of all time steps so far."""
    stage = log.Stage("Time steps").id
    solves = log.Event("SNESSolve").getPerfInfo(stage)
    return {
        "solve flops": solves["flops"],
        "solve reductions": solves["numReductions"],
        "solve messages": solves["numMessages"] / 2,  # PETSc counts those sent and those received
        "solve bytes": solves["messageLength"] / 2,
        "algebraic": log.Event("AlgebraicMultigrid").getPerfInfo(stage)["count"],
    }


def _forget_peak_memory() -> None:
    """Give back what the last case freed, and have Linux take the peak anew. Elsewhere the peak stays."""
    gc.collect()
    return_freed_memory()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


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
    probes: dict[str, Callable[..., Any]] = {"bandwidth": bandwidth, "counts": counts}
    figures = probes[sys.argv[1]](**json.loads(sys.argv[2]))
    if WORLD.rank == 0:
        Path("probe.json").write_text(json.dumps(figures))
