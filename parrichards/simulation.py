"""A run, from case to result."""

import os
from collections.abc import Callable

from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.driver.loop import march
from parrichards.driver.meter import Meter
from parrichards.driver.notices import Notices
from parrichards.driver.pace import Pace
from parrichards.driver.recorder import Recorder
from parrichards.driver.reports import Outcome, Progress
from parrichards.driver.start import build_scheme
from parrichards.driver.stored import stored_nodes
from parrichards.flow.advice import idle_entries
from parrichards.nodes.build import build_network
from parrichards.nodes.stages import silent
from parrichards.parallel.failing import closing_together
from parrichards.parallel.startup import hdf5, world
from parrichards.results.writing.claim import claim
from parrichards.results.writing.paths import result_path


def run(
    case: Case,
    output: str | os.PathLike[str] | None = None,
    *,
    comm: MPI.Intracomm | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | None = None,
    petsc_options: str = "",
    progress: Callable[[Progress], None] | None = None,
    stop: Callable[[], bool] | None = None,
    warn: Callable[[str], None] | None = None,
    stage: Callable[[str], None] | None = None,
) -> Outcome:
    """Solve a case and write its result. Collective over `comm`, which is all ranks by default.

    The run checkpoints and ends early before `wall_time` seconds have passed, or once `stop()` is true on any rank.
    `progress`, `warn` and `stage`, which hears how far a large cloud is made, are called on the first rank.
    A ParrichardsError is raised on all ranks.
    """
    comm = world() if comm is None else comm
    hdf5()
    path, notices, meter = result_path(case, output), Notices(comm, warn), Meter(comm)
    pace = Pace(comm, case.output.checkpoint_every, wall_time, stop)
    with claim(path, case, comm, overwrite, resume, notices) as past, closing_together(comm) as closing:
        if past and past.covers(case):
            return notices.outcome(path, case, past)
        notices(*case.warnings)
        report = stage if stage and comm.rank == 0 else silent
        with meter.stage("setup"):
            network = build_network(case, comm, stored_nodes(path, past, case, comm), report)
            notices(*network.warnings, *idle_entries(case, network))
            scheme = build_scheme(case, network, petsc_options, notices)
        closing.callback(scheme.close)
        recorder = Recorder(path, case, network, scheme, meter, notices)
        closing.callback(recorder.close)
        if past:
            recorder.resume(past)
        else:
            recorder.start()
        network.forget("order")
        closing.on_failure = recorder.abandon
        written = march(scheme, recorder, pace, meter, progress if comm.rank == 0 else None)
        notices(*scheme.warnings())
        return notices.outcome(path, case, written)
