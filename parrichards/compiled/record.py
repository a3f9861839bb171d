"""Named numbers that both Python and kernels read and write, such as the state of the step control.

    @record
    class Tank(Record):
        level: float
        spills: bool

Its fields start as zero, unless they are given by name. A kernel gets it through `jit.bind`, and changes it in place.
"""

import ctypes
from typing import Any, TypeVar

_KINDS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}


class Record(ctypes.Structure):
    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)}' for name, *_ in self._fields_)})"


_Class = TypeVar("_Class", bound=type[Any])


def record(cls: _Class) -> _Class:
    cls._fields_ = [(name, _KINDS[kind]) for name, kind in cls.__annotations__.items()]
    return cls
