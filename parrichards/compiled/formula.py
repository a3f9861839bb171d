"""A function that kernels call, compiled without an entry from Python.

For each function, Numba normally also compiles code that unpacks its arguments from Python objects. For a tuple of
dozens of arrays that takes longer than the function itself, and a call from another kernel does not use it.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

import numba
from numba.extending import typeof_impl


class Formula:
    """`compiler` takes Numba's options and gives its decorator."""

    def __init__(self, function: Callable[..., Any], compiler: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._compiler = compiler
        self.for_kernels = compiler(no_cpython_wrapper=True)(function)
        # These two are what a kernel's fingerprint reads. NUMBA_DISABLE_JIT leaves a plain function, with no options.
        self.py_func, self.targetoptions = function, getattr(self.for_kernels, "targetoptions", {})

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._for_python(*arguments, **named)

    @cached_property
    def _for_python(self) -> Any:
        return self._compiler()(self.py_func)


class Rule(Formula):
    """A formula that Python runs as it is written."""

    @property
    def _for_python(self) -> Any:
        return self.py_func


@typeof_impl.register(Formula)
def _type_in_a_kernel(formula: Formula, _: Any) -> Any:
    return numba.typeof(formula.for_kernels)
