"""The long checks of parallel runs. Each raises an AssertionError if it fails."""

import argparse
import platform
import sys
import tempfile
from pathlib import Path

import kills
import running
import two_hosts
from support import command, launch


def unlike_processors(folder):
    """One rank's kernels are compiled for a processor without fused multiply-add, and so round otherwise."""
    if platform.machine() != "x86_64":
        return print("processors: not tried, since this is no x86 machine")
    running.write_case(folder)
    case = "-m", "parrichards", "drip.toml", "--quiet", "--set", "boundary.drip.value='0.004 + 0.003 * sin(5 * t)'"
    older = "env", "NUMBA_CPU_NAME=ivybridge", "NUMBA_CPU_FEATURES=", *command(1, *case)
    for done in (launch(1, *case, "-o", "alike.h5", cwd=folder), launch(2, *case, ":", "-n", 1, *older, cwd=folder)):
        assert done.returncode == 0, done.stdout + done.stderr
    running.assert_same_answer(running.read(folder / "drip.h5"), running.read(folder / "alike.h5"))
    print("processors: ranks on two kinds of processor give one rank's answer")


def main():
    checks = {
        "hosts": two_hosts.check,
        "processors": unlike_processors,
        "kills": lambda folder: kills.campaign(folder, options.kills),
    }
    parser = argparse.ArgumentParser(prog="run/validate-cluster", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(checks)} (default: all)")
    parser.add_argument("--kills", type=int, default=200, help="how many kills to reach (default: 200)")
    parser.add_argument("--folder", type=Path, help="keep the files here; the kills go on from where they were")
    options = parser.parse_args()
    if unknown := set(options.checks) - set(checks):
        parser.error(f"there is no check {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.checks or checks:
            folder = (options.folder or Path(scratch)).absolute() / name
            folder.mkdir(parents=True, exist_ok=name == "kills")
            checks[name](folder)


if __name__ == "__main__":
    sys.exit(main())
