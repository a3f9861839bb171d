"""The command: choosing a subcommand, and turning failures into messages and exit statuses."""

import sys
import traceback
from importlib import import_module

from parrichards.cli.compiling import CompilationDisplay
from parrichards.cli.terminal import is_first_rank, say, silence
from parrichards.errors import InputError, ParrichardsError
from parrichards.parallel import startup

SUBCOMMANDS = {
    "new": "write a commented example case, or list the examples",
    "import": "write the case of a HYDRUS-1D project",
    "check": "validate a case, and show its nodes, soils and boundaries",
    "info": "show a result's status, times, water balance and solver work",
    "plot": "draw a result",
    "export": "convert a result to CSV or VTK",
    "compare": "measure a result against another, or against a table of points",
    "fit": "estimate soil parameters, or any numeric keys, from observations",
    "sweep": "run a case once for each row of a table",
    "bench": "measure speed, memory and scaling on this machine",
    "doctor": "check that MPI, PETSc and HDF5 fit together",
}
FAILED, BAD_INPUT, STOPPED, INTERRUPTED = 1, 2, 75, 130


def main(arguments: list[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    startup.limit_threads()
    name, rest = (arguments[0], arguments[1:]) if arguments and arguments[0] in SUBCOMMANDS else ("run", arguments)
    try:
        with CompilationDisplay(quiet="--quiet" in rest):
            status = int(import_module(f"parrichards.cli.{name}").main(rest))
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        silence(sys.stdout)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error)
    return status


def _fail(error: BaseException) -> int:
    """Report a failure once. If other ranks do not share it they are waiting for this one, so end them."""
    status, message = _describe(error)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        if mpi is None or is_first_rank():
            say(message, sys.stderr)
        return status
    from parrichards.parallel.failing import all_fail

    world = mpi.COMM_WORLD
    if not all_fail(world, error):
        say(message, sys.stderr)
        world.Abort(status)
    if world.rank == 0:
        say(message, sys.stderr)
    return int(world.bcast(status))  # only now: the launcher kills every rank as soon as one exits with an error


def _describe(error: BaseException) -> tuple[int, str]:
    if isinstance(error, ParrichardsError):
        return BAD_INPUT if isinstance(error, InputError) else FAILED, f"error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "Interrupted."
    if isinstance(error, MemoryError):
        return FAILED, f"error: out of memory ({error or 'no size given'}). Use fewer nodes, or more machines."
    trace = "".join(traceback.format_exception(error))
    return FAILED, f"{trace}error: parrichards did not expect this. `parrichards doctor` checks the installation."
