"""A replacement for Numba's cache, which misses changes in other files and lets every rank compile at once."""

import re
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np

from parrichards.compiled import fingerprint, news, store
from parrichards.compiled.hooks import PrivateNumba

_NEWEST = "0.68"  # that the cache has been tried with
_private = cache(PrivateNumba)


class KernelCache:
    """Takes over one dispatcher's cache. Numba calls `load_overload`, and after a miss compiles and saves."""

    seconds = 0.0  # that this process has spent on compiling, waiting for and loading kernels
    trouble = ""  # why kernels are not being kept, if they are not

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._turns: list[ExitStack] = []
        with _or_go_without():
            self._compile = dispatcher.compile
            _private().install(dispatcher, self)
            dispatcher.compile = self.compile

    def __getattr__(self, name: str) -> Any:
        """In all else, it is Numba's absent cache."""
        return getattr(_private().no_cache, name)

    def compile(self, signature: Any) -> Any:
        before, start = KernelCache.seconds, time.perf_counter()
        self._turns.append(ExitStack())
        try:
            return self._compile(signature)
        finally:
            self._turns.pop().close()
            KernelCache.seconds = before + time.perf_counter() - start  # kernels within kernels count once

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _or_go_without():
            slot, version = self._key(sig)
            code = store.read(slot, version)
            if code is None:
                name = f"{self._dispatcher.py_func.__module__}.{self._dispatcher.py_func.__name__}"
                news.tell(name, False)
                self._turns[-1].callback(news.tell, name, True)
                self._turns[-1].enter_context(store.turn(slot))
                code = store.read(slot, version)
                if code is None:
                    return None
                self._turns[-1].close()
            return _private().load(code, target_context)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with _or_go_without():
            if code := _private().dump(cres):
                store.write(*self._key(sig), code)

    def _key(self, signature: Any) -> tuple[str, str]:
        """The slot, whose code may be kept beside the other slots', and the version, which replaces earlier ones."""
        function = self._dispatcher.py_func
        variant = (
            [fingerprint.of_type(argument) for argument in _private().arguments(signature)],
            fingerprint.of_value(tuple(cell.cell_contents for cell in function.__closure__ or ())),
            _private().processor(self._dispatcher),
            (sys.version, numba.__version__, np.__version__, getattr(numba.config, "BOUNDSCHECK", None)),
        )
        name = re.sub(r"\W+", "-", f"{function.__module__}.{function.__qualname__}")[-120:]
        return f"{name}-{store.digest(repr(variant))}", store.digest(fingerprint.of_value(self._dispatcher))


@contextmanager
def _or_go_without() -> Iterator[None]:
    """Another Numba may fail here in any way. Its kernels are then compiled in every run, and are just as right."""
    try:
        yield
    except Exception as error:
        if not KernelCache.trouble:
            KernelCache.trouble = (
                f"The kernel cache does not work with Numba {numba.__version__} ({error!r}), so runs compile their "
                f'kernels each time. Install a Numba that it is known to work with: pip install "numba=={_NEWEST}.*"'
            )
            warnings.warn(KernelCache.trouble, stacklevel=1)
