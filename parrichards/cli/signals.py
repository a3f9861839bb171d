"""How a run is asked to stop, by a signal or a file, and how it tells a job script that it has."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from time import monotonic

from parrichards.cli.terminal import is_first_rank

_REPEAT = 1.0  # seconds: a Ctrl-C that comes sooner is the same one, passed on by a parent
_POLL_EVERY = 1.0  # seconds between looks for the stop file


class StopRequest:
    """True when called, once a signal has come. A second Ctrl-C ends the process at once.

    Not every launcher passes signals on, so the first rank also looks for the file named by PARRICHARDS_STOP_FILE.
    """

    def __init__(self) -> None:
        self.name: str | None = None
        self._since = self._next_look = 0.0
        self._file = os.environ.get("PARRICHARDS_STOP_FILE") if is_first_rank() else None
        hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # nohup ignores it
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, *hangup):
            signal.signal(number, self._note)
            signal.siginterrupt(number, False)  # MPI and HDF5 do not all retry an interrupted call

    def __call__(self) -> bool:
        if self._file and self.name is None and monotonic() >= self._next_look:
            self._next_look = monotonic() + _POLL_EVERY
            if os.path.exists(self._file):
                self.name = f"the stop file {self._file}"
        return self.name is not None

    def _note(self, number: int, _frame: object) -> None:
        if self.name is None:
            self.name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
            self._since = monotonic()
        elif number == signal.SIGINT and monotonic() > self._since + _REPEAT:
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)


def report_status(status: str) -> None:
    """Write the result's status to the file named by PARRICHARDS_STATUS_FILE: a launcher may garble the exit status."""
    if file := os.environ.get("PARRICHARDS_STATUS_FILE"):
        with suppress(OSError):
            Path(file).write_text(f"{status}\n")
