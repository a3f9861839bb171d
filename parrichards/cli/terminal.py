"""Printing: user text stays text, and a reader that has gone away does not end a run."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from parrichards.lines import aligned as aligned
from parrichards.parallel.startup import launched_ranks

# Control characters but the newline, and the marks that reorder text.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")


def plain(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal shows them and does not obey them."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line at once. If the pipe is closed or the log's disk is full, later lines are dropped."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        print(plain(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        silence(stream)


def silence(stream: TextIO) -> None:
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def is_first_rank() -> bool:
    """As the launcher has it, for use before MPI starts."""
    ranks = [os.environ[name] for name in _RANK_VARIABLES if name in os.environ]
    return launched_ranks() < 2 or not ranks or ranks[0] == "0"


def terminal_width() -> int | None:
    """The width of the terminal that shows standard output, or None if that goes to a log."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return None
    with suppress(OSError, ValueError, IndexError):
        if not launched_ranks():
            return os.get_terminal_size(sys.stdout.fileno()).columns or 80
        # Open MPI gives every rank a pseudo-terminal, wherever its own output goes. So ask the launcher.
        process = Path(f"/proc/{os.getppid()}")
        while not (process / "comm").read_text().startswith(_LAUNCHERS):
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
        if os.readlink(process / "fd/1").startswith(("/dev/pts/", "/dev/tty")):
            descriptor = os.open(process / "fd/1", os.O_WRONLY | os.O_NOCTTY)
            try:
                return os.get_terminal_size(descriptor).columns or 80
            finally:
                os.close(descriptor)
    return None
