"""The main command: solve a case."""

import argparse
import gc
import os
import shlex
import sys
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from time import monotonic

from parrichards.cli.arguments import parser
from parrichards.cli.main import BAD_INPUT, STOPPED, SUBCOMMANDS
from parrichards.cli.signals import StopRequest, report_status
from parrichards.cli.terminal import is_first_rank, say
from parrichards.errors import InputError, SolverError
from parrichards.parallel import startup

_START_AND_EXIT = 0.5, 2.5  # seconds of --wall-time that this code does not see: alone, and under a launcher


def main(arguments: list[str]) -> int:
    began = monotonic()
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    try:
        options = parser().parse_args(arguments[:cut])
        if options.case is not None:
            _refuse_other_than_case(options.case)
    except InputError:
        if startup.launched_ranks() > 1:
            startup.world()  # so that the message is printed once
        if arguments and not arguments[0].startswith("-"):
            _refuse_other_than_case(arguments[0])
        raise
    if options.help or options.version or options.case is None:
        asked = options.help or options.version
        if is_first_rank():
            say(options.version or parser().format_help().rstrip(), sys.stdout if asked else sys.stderr)
        return 0 if asked or not is_first_rank() else BAD_INPUT
    return _solve(options, arguments[cut + 1 :], began)


def _refuse_other_than_case(word: str) -> None:
    if word.endswith((".h5", ".xdmf")):
        result = shlex.quote(f"{word.rpartition('.')[0]}.h5")
        raise InputError(
            f"{word} is a result, not a case. Try: parrichards info {result}, or parrichards plot {result}"
        )
    if not os.path.isfile(word) and os.path.isfile(f"{word}.toml"):
        raise InputError(f'there is no case file "{word}". Did you mean "{word}.toml"?')
    if not Path(word).suffix and not os.path.exists(word):
        if word == "run":
            raise InputError('there is no command "run". Name the case alone: parrichards CASE.toml')
        for command in get_close_matches(word, SUBCOMMANDS, 1, 0.7):
            raise InputError(f'there is no command or case file "{word}". Did you mean "parrichards {command}"?')


def _start_petsc(arguments: list[str]) -> None:
    for option, file in pairwise(arguments):
        if option == "-options_file" and not os.path.isfile(file):
            raise InputError(f"-options_file {file}: there is no such file.")
    startup.petsc(arguments)


def time_left(wall_time: float | None, began: float) -> float | None:
    if wall_time is None:
        return None
    return wall_time - (monotonic() - began) - min(_START_AND_EXIT[startup.launched_ranks() > 0], wall_time / 4)


def _solve(options: argparse.Namespace, petsc_arguments: list[str], began: float) -> int:
    stop = StopRequest()  # before the libraries load, which takes minutes on a busy cluster
    gc.disable()  # the libraries' objects live to the end, and searching them for garbage slows a short run
    comm = startup.world()
    startup.hdf5()
    _start_petsc(petsc_arguments)

    from parrichards.case.load import load_case
    from parrichards.cli.progress import Display
    from parrichards.cli.summary import summary
    from parrichards.parallel.together import naming_rank, together
    from parrichards.results.writing.paths import result_path
    from parrichards.simulation import run

    gc.freeze()
    gc.enable()
    with together(comm), naming_rank(comm):
        case = load_case(options.case, options.set)
    path, wall_time = result_path(case, options.output), time_left(options.wall_time, began)
    try:
        with Display(case, comm.size, options.quiet) as display:
            outcome = run(
                case,
                path,
                comm=comm,
                overwrite=options.overwrite,
                resume=options.resume,
                wall_time=wall_time,
                petsc_options=shlex.join(petsc_arguments),
                progress=display.show,
                stop=stop,
                warn=display.warn,
                stage=display.stage,
            )
    except SolverError as error:
        if display.last is not None:
            error.args = (f"{error}\n{path} keeps the outputs so far ({display.last.outputs}).",)
        raise
    causes = [name for name in comm.allgather(stop.name) if name] or ["--wall-time"]
    if comm.rank == 0:
        report_status(outcome.status)
        say(summary(case, outcome, causes[0], ran=display.last is not None))
    comm.Barrier()  # the launcher kills every rank as soon as one exits with 75
    return 0 if outcome.status == "complete" else STOPPED
