"""What a kernel's machine code depends on, as text that changes whenever the code would."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def of_type(kind: Any) -> str:
    """A Numba type. Its own name leaves out the fields of a named tuple, whose order the code depends on."""
    members = [of_type(member) for member in getattr(kind, "types", ())]
    return repr((str(kind), tuple(getattr(kind, "fields", ())), members))


def of_value(value: Any) -> str:
    """A function with every function and constant that it reaches, in whichever file, or one such constant."""
    return "\n".join(_describe(value, (), set()))


def _describe(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`names` are those that the calling function uses, and so the attributes that it may take from a module."""
    if hasattr(value, "py_func"):
        yield repr(sorted((key, sorted(x) if isinstance(x, set) else x) for key, x in value.targetoptions.items()))
        yield from _function(value.py_func, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", ())))
        for member in value:
            yield from _describe(member, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            for name in names:
                yield from _describe(vars(value).get(name), names, seen)
    elif callable(value) and not isinstance(value, types.Type):
        yield from _other_callable(getattr(value, "_defn", value), seen)
    else:
        yield repr(value)


def _function(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function not in seen:
        seen.add(function)
        names = tuple(_names(function.__code__))
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        used = tuple(function.__globals__.get(name) for name in names)
        yield from _describe((function.__code__, function.__defaults__, cells, used), names, seen)


def _other_callable(value: Any, seen: set[Any]) -> Iterator[str]:
    """A class, an intrinsic or an overloaded function: what is compiled for it may stand anywhere in its file."""
    module = getattr(value, "__module__", None) or "numpy"
    yield f"{module}.{getattr(value, '__name__', '')}"
    if hasattr(value, "_fields"):
        yield repr((value._fields, value._field_defaults))
    elif module.partition(".")[0] not in _LIBRARIES and isinstance(value, FunctionType | type):
        yield repr(Path(inspect.getfile(value)).read_bytes())
        if isinstance(value, FunctionType):
            yield from _function(value, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
