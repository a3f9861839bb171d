"""How kernels are compiled and cached."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np

from parrichards.compiled.cache import KernelCache
from parrichards.compiled.formula import Formula, Rule
from parrichards.compiled.hooks import known_options
from parrichards.compiled.packing import Packed, kind_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums and fusing products is allowed; assuming that nothing is NaN or infinite is not.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}

# Whole numbers within kernels. An unsigned index is not tested for counting from the end, and so is faster.
signed, unsigned = cast(Callable[[Any], int], np.int64), cast(Callable[[Any], int], np.uint64)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return _cached(function)


def tight_kernel(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, which is ten times faster on tuples of arrays."""
    return _cached(function, _nrt=False)


def strict_kernel(function: Function) -> Function:
    """A tight kernel that rounds as Python does, so that ranks on unlike processors come to the same decisions."""
    return _cached(function, _nrt=False, fastmath=False)


def inline(function: Function) -> Function:
    """A formula that is compiled into each kernel that calls it. It makes no array."""
    return cast(Function, Formula(function, partial(_compiler, forceinline=True, _nrt=False)))


def called(function: Function) -> Function:
    """Like `inline`, for a long formula that is seldom reached: one copy compiles sooner than many."""
    return cast(Function, Formula(function, partial(_compiler, _nrt=False)))


def rule(function: Function) -> Function:
    """A formula of the step control. It rounds as Python does, and a call from Python is not compiled."""
    return cast(Function, Rule(function, partial(_compiler, _nrt=False, fastmath=False)))


def bind(function: Any, fixed: tuple[Any, ...], *examples: Any) -> Callable[..., Any]:
    """Compile a kernel now, and give a call that takes arguments like `examples` after `fixed`, unchecked."""
    if not hasattr(function, "compile"):  # as under NUMBA_DISABLE_JIT
        return partial(function, *fixed)
    packed = [Packed(value) for value in fixed]
    entry = function.compile((*(one.kind for one in packed), *map(kind_of, examples)))
    if not callable(entry):
        return partial(function, *fixed)
    call = partial(entry, *(one.argument for one in packed))
    call.packed = packed  # type: ignore[attr-defined]  # which keeps them alive
    return call


def seconds_compiling() -> float:
    """The wall time that this process has so far spent on compiling kernels, waiting for them and loading them."""
    return KernelCache.seconds


def _compiler(**options: Any) -> Any:
    return numba.njit(**known_options(_OPTIONS | options))


def _cached(function: Function, **options: bool) -> Function:
    dispatcher = _compiler(**options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        KernelCache(dispatcher)
    return cast(Function, dispatcher)
