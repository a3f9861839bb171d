"""A run's progress: a bar on a terminal, and plain lines in a log."""

import sys
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any

from parrichards.case.model import Case
from parrichards.case.wording import counted
from parrichards.cli.terminal import say, terminal_width
from parrichards.driver.reports import Progress

_BAR_AFTER = 0.5  # seconds: a shorter run does not wait for the bar's library to load
_LINE_EVERY = 5.0, 60.0  # seconds, at first and at most
_SEARCH_LINE_EVERY = 1.0  # seconds, at first
_MANY_OUTPUTS = 100  # above this, an output gets its line only if a second has passed since the last


def clock(seconds: float) -> str:
    """Such as 0.25 s, 12 s, 3 min 20 s, 2 h 05 min."""
    whole = round(seconds)
    if whole < 60:
        return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s" if seconds < 10 else f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60:02} s"
    return f"{whole // 3600} h {whole // 60 % 60:02} min" if whole < 48 * 3600 else f"{seconds / 86400:.0f} d"


class Forecast:
    """The time left, at the pace of the later half of the run so far: its first steps are always the shortest."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()

    def left(self, seconds: float, time: float, end: float) -> float | None:
        """From the case's time after so many seconds of running."""
        samples = self._samples
        if not samples or seconds > 1.01 * samples[-1][0]:
            samples.append((seconds, time))
        while len(samples) > 2 and samples[1][0] < seconds / 2:
            samples.popleft()
        then, reached = samples[0]
        return (end - time) * (seconds - then) / (time - reached) if time > reached else None


class Display:
    """Only the first rank's is called."""

    def __init__(self, case: Case, ranks: int, quiet: bool) -> None:
        self.last: Progress | None = None
        self._case, self._ranks, self._quiet = case, ranks, quiet
        self._forecast = Forecast()
        self._width: int | None = None
        self._bar: Any = None
        self._began = self._spoke = self._drawn = 0.0

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def warn(self, message: str) -> None:
        self._clear()
        say(f"warning: {message}", sys.stderr)

    def stage(self, stage: str) -> None:
        if not self._quiet:
            say(f"Making the cloud: {stage}")

    def show(self, progress: Progress) -> None:
        last, self.last, now = self.last, progress, monotonic()
        if self._quiet:
            return
        if last is None:
            self._began = self._spoke = now
            self._width = terminal_width()
            self._introduce(progress)
        if progress.unsteadiness is not None:
            self._searching(progress, now)
            return
        if last is not None and last.unsteadiness is not None:
            say(f"Found the steady state in {clock(now - self._began)}.")
            self._began = self._spoke = now
            return
        seconds, silent = now - self._began, now - self._spoke
        left = self._forecast.left(seconds, progress.time, progress.end)
        if last is None:
            return
        few = progress.planned_outputs <= _MANY_OUTPUTS
        if progress.outputs > last.outputs and (few or (silent > 1 and not self._width)):
            self._line(progress, f"wrote output {progress.outputs} of {progress.planned_outputs}")
        elif not self._width and silent > min(max(_LINE_EVERY[0], seconds / 4), _LINE_EVERY[1]):
            self._line(progress, "" if left is None else f"about {clock(left)} left")
        if self._width and seconds > _BAR_AFTER and now > self._drawn + 0.08:
            self._drawn = now
            with suppress(OSError):
                self._draw(progress, left)

    def _introduce(self, progress: Progress) -> None:
        case, unit = self._case, self._case.units.time
        title = f": {' '.join(case.title.split())}" if case.title else ""
        ranks = counted(self._ranks, "rank")
        span = f"resuming at t = {progress.time:g} {unit}, " if progress.time else ""
        say(f"{case.name}{title}")
        say(f"{progress.nodes:,} nodes in {case.domain.dim}D on {ranks}, {span}to t = {progress.end:g} {unit}")

    def _searching(self, progress: Progress, now: float) -> None:
        """The time left is unknown, so the line tells how far the flows are from balancing."""
        if self._spoke == now:
            say("Seeking the steady state, until the soil stores none of the flow.")
        elif now - self._spoke > min(max(_SEARCH_LINE_EVERY, (now - self._began) / 4), _LINE_EVERY[1]):
            self._spoke = now
            spent = clock(now - self._began)
            say(f"  step {progress.steps:<7,} {spent:>11}  storing {progress.unsteadiness:.1e} of the flow")

    def _line(self, progress: Progress, note: str) -> None:
        self._clear()
        self._spoke = monotonic()
        time = f"t = {progress.time:.6g} {self._case.units.time}"
        spent = clock(self._spoke - self._began)
        say(f"{progress.time / progress.end:4.0%}  {time:18} step {progress.steps:<7,} {spent:>11}  {note}".rstrip())

    def _draw(self, progress: Progress, left: float | None) -> None:
        if self._bar is None:
            self._bar = _start_bar(self._width or 80)
        self._bar.update(
            self._bar.task_ids[0],
            completed=progress.time / progress.end,
            description=f"t = {progress.time:.4g} {self._case.units.time}, step {progress.steps:,}",
            left="" if left is None else f"{clock(max(left, 1))} left",
            refresh=True,
        )

    def _clear(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.stop()
            self._bar = None


def _start_bar(width: int) -> Any:
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    console = Console(force_terminal=True, width=width - 3)  # with room for the echo of Ctrl-C
    bar = progress.Progress(
        progress.TaskProgressColumn(),
        progress.BarColumn(bar_width=None),
        progress.TextColumn("{task.description}", table_column=Column(no_wrap=True, min_width=26)),
        progress.TextColumn("{task.fields[left]}", justify="right", table_column=Column(no_wrap=True, min_width=16)),
        console=console,
        auto_refresh=False,
        expand=True,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=1, left="")
    bar.start()
    console.show_cursor(True)  # a launcher may kill the run with no time to show it again
    return bar
