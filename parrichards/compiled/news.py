"""Telling whoever listens that kernels are being compiled. Importing this module does not load Numba."""

from collections.abc import Callable

Listener = Callable[[str, bool], None]
"""Takes a kernel's name, and False when its compilation begins, here or in another process, or True when it ends."""

listeners: list[Listener] = []


def tell(kernel: str, finished: bool) -> None:
    for listener in listeners:
        listener(kernel, finished)
