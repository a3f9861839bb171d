"""Saying at once that a first run compiles its kernels, and how far it is."""

import sys
from contextlib import suppress
from time import monotonic

from parrichards.cli.terminal import is_first_rank, say, terminal_width
from parrichards.compiled import news

_LINE_EVERY = 10.0  # seconds between lines in a log


class CompilationDisplay:
    """While it is open, the first rank shows each kernel on one line of a terminal, or writes a log now and then."""

    def __init__(self, quiet: bool = False) -> None:
        self._silent = quiet or not is_first_rank()
        self._width: int | None = None
        self._begun = 0
        self._lines = [""]  # of the kernels under way, for one may call another
        self._began = self._spoke = 0.0

    def __enter__(self) -> None:
        if not self._silent:
            news.listeners.append(self._hear)

    def __exit__(self, *_: object) -> None:
        if not self._silent:
            news.listeners.remove(self._hear)

    def _hear(self, kernel: str, finished: bool) -> None:
        if finished:
            self._lines.pop()
            self._draw()
            return
        now = monotonic()
        if not self._begun:
            say("Compiling kernels for this processor. That can take a minute; later runs reuse them.", sys.stderr)
            self._began = self._spoke = now
            self._width = terminal_width() if sys.stderr.isatty() else None
        self._begun += 1
        line = f"  kernel {self._begun}, after {now - self._began:.0f} s: {kernel.removeprefix('parrichards.')}"
        self._lines.append(line)
        self._draw()
        if not self._width and now > self._spoke + _LINE_EVERY:
            self._spoke = now
            say(line, sys.stderr)

    def _draw(self) -> None:
        if self._width:
            with suppress(OSError):
                print(f"\r\x1b[K{self._lines[-1][: self._width - 1]}", end="", file=sys.stderr, flush=True)
