"""Handing tasks to groups of ranks as these come free.

The first rank leads: it alone decides what is to be run, and hears the answers. It also works, in the first group, and
serves the others between its own time steps. So no rank is set aside, and neither threads nor one-sided MPI are needed.
"""

import atexit
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from mpi4py import MPI

from parrichards.errors import ParrichardsError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Outcome = TypeVar("Outcome")

_POLL = 0.002  # seconds between looks at the mail
_HALT = "halt"  # the only message that comes to a group while it works


class Pool(Generic[Task, Answer]):
    """`work(task, group, serve)` is collective over a group, and its first rank's answer counts.

    It must call `serve()` often, and end soon once that is true on its first rank.
    Ranks left over from whole groups join the last one.
    """

    def __init__(
        self, comm: MPI.Intracomm, group_size: int, work: Callable[[Task, MPI.Intracomm, Callable[[], bool]], Answer]
    ) -> None:
        self.groups = max(comm.size // group_size, 1)
        self._world, self._size, self._work = comm, group_size, work
        self._queue: deque[tuple[int, Task]] = deque()
        self._idle = [group_size * k for k in range(1, self.groups)]  # the other groups' first ranks
        self._busy: dict[int, int] = {}  # the index of the task that each has
        self._hear: Callable[[int, Answer], None] = lambda index, answer: None
        self._halt: Callable[[], bool] = lambda: False
        self._failure: ParrichardsError | None = None
        self._halted = False
        self._served = 0.0

    def lead(self, plan: Callable[[], Outcome]) -> Outcome:
        """Collective. The first rank follows the `plan`, which calls `map`. All get its outcome, or its error."""
        self._comm = self._world.Dup()
        self._group = MPI.Intracomm(self._comm.Split(min(self._comm.rank // self._size, self.groups - 1)))
        outcome: Any = None
        try:
            if self._comm.rank == 0:
                outcome = self._carry_out(plan)
            else:
                self._follow()
        except BaseException:
            if self._comm.size > 1:  # the others would wait for this rank for ever
                atexit.register(self._comm.Abort, 1)
            raise
        outcome = self._comm.bcast(outcome)
        self._group.Free()
        self._comm.Free()
        if isinstance(outcome, ParrichardsError):
            raise outcome
        return outcome

    def _carry_out(self, plan: Callable[[], Outcome]) -> Outcome | ParrichardsError:
        outcome: Outcome | ParrichardsError
        try:
            outcome = plan()
        except ParrichardsError as error:
            outcome = error
        for rank in self._idle:
            self._comm.send(None, rank)
        self._group.bcast(None)
        return outcome

    def map(self, tasks: Sequence[Task], hear: Callable[[int, Answer], None], halt: Callable[[], bool]) -> None:
        """On the first rank. `hear` each task's index and answer as it comes. Once `halt()`, all are asked to end.

        A single task is always run by the first group, so the first rank can read its files.
        """
        self._queue, self._hear, self._halt = deque(enumerate(tasks)), hear, halt
        self._halted = False
        while self._has_more() or self._busy:
            if self._has_more():
                index, task = self._queue.popleft()
                self._serve(at_once=True)
                self._group.bcast((task,))
                self._tell(index, self._work(task, self._group, self._serve))
            else:
                time.sleep(_POLL)
            self._serve(at_once=True, keep=1)
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _has_more(self) -> bool:
        if not self._halted and (self._halt() or self._failure):
            self._halted = True
            self._queue.clear()
            for rank in self._busy:
                self._comm.send(_HALT, rank)
        return bool(self._queue)

    def _tell(self, index: int, answer: Answer) -> None:
        """An error must wait until the other groups are back, and must not end the first rank's own run."""
        try:
            self._hear(index, answer)
        except ParrichardsError as error:
            self._failure = self._failure or error

    def _serve(self, at_once: bool = False, keep: int = 0) -> bool:
        """Take the answers that have come, and hand out tasks, all but `keep` of them."""
        if not at_once and time.monotonic() < self._served + _POLL:
            return self._halted
        status, answers = MPI.Status(), []
        # MPI may need one probe to take a message in, and a second to report it.
        while self._busy and (self._comm.iprobe(status=status) or self._comm.iprobe(status=status)):
            rank = status.Get_source()
            answers.append((self._busy.pop(rank), self._comm.recv(source=rank)))
            self._idle.append(rank)
        for index, answer in answers:
            self._tell(index, answer)
        while self._has_more() and self._idle and len(self._queue) > keep:
            rank = self._idle.pop()
            self._busy[rank], task = self._queue.popleft()
            self._comm.send((task,), rank)
        self._served = time.monotonic()
        return self._halted

    def _is_halted(self) -> bool:
        """On the first rank of another group. The message stays there until the work is done."""
        if not self._halted and time.monotonic() > self._served + _POLL:
            self._halted, self._served = self._comm.iprobe(source=0), time.monotonic()
        return self._halted

    def _follow(self) -> None:
        first = self._group.rank == 0
        while True:
            while first and not self._comm.iprobe(source=0):
                time.sleep(_POLL)
            order = self._group.bcast(self._comm.recv(source=0) if first else None)
            if order is None:
                return
            if order != _HALT:
                self._halted = False
                answer = self._work(order[0], self._group, self._is_halted if first else lambda: False)
                if first:
                    self._comm.send(answer, 0)
