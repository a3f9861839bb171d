"""Making system calls fail in this process, as they do on some file systems, with a seccomp filter."""

import ctypes
import platform
import struct

NUMBERS = {
    "x86_64": {"fallocate": 285, "flock": 73, "fsync": 74, "statfs": 137},
    "aarch64": {"fallocate": 47, "flock": 32, "fsync": 82, "statfs": 43},
}.get(platform.machine())

_LOAD_NUMBER, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_FAIL, _ALLOW = 0x0005_0000, 0x7FFF_0000
_NO_NEW_PRIVILEGES, _SET_SECCOMP, _FILTER = 38, 22, 2


def refuse(**errors):
    """From now on, each named call fails with its error number. A later call overrides an earlier one."""
    steps = [(_LOAD_NUMBER, 0, 0, 0)]
    for call, error in errors.items():
        steps += [(_JUMP_IF_EQUAL, 0, 1, NUMBERS[call]), (_RETURN, 0, 0, _FAIL | error)]
    steps.append((_RETURN, 0, 0, _ALLOW))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = ctypes.create_string_buffer(struct.pack("HP", len(steps), ctypes.addressof(code)))
    prctl, word = ctypes.CDLL(None).prctl, ctypes.c_ulong
    assert prctl(_NO_NEW_PRIVILEGES, word(1), word(0), word(0), word(0)) == 0
    assert prctl(_SET_SECCOMP, word(_FILTER), program, word(0), word(0)) == 0
