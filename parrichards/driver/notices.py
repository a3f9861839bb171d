"""Warnings, each given once, and the end of a run."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.driver.reports import Outcome, balance_of
from parrichards.results.writing.past import Past


class Notices:
    """Passes each new warning to `warn` on the first rank, and keeps them for the outcome."""

    def __init__(self, comm: MPI.Intracomm, warn: Callable[[str], None] | None) -> None:
        self._comm, self._warn = comm, warn or warnings.warn
        self._given: list[str] = []

    def __call__(self, *messages: str) -> None:
        for message in messages:
            if message not in self._given:
                self._given.append(message)
                if self._comm.rank == 0:
                    self._warn(message)

    def outcome(self, path: Path, case: Case, past: Past) -> Outcome:
        """Collective. The outcome of the result that `past` describes."""
        rows = np.isfinite(past.columns["balance/time"])
        columns = {name: values[rows] for name, values in past.columns.items()}
        balance = balance_of(columns, past.units["balance/storage"])
        if case.solver.scheme == "conservative" and not balance.closed:
            self(balance.complaint())
        reached = float(columns["balance/time"].max(initial=0.0))
        return Outcome(path, past.status, reached, balance, past.figures, self._comm.bcast(tuple(self._given)))
