"""This code beside a checkout of an earlier release."""

from collections.abc import Iterator
from functools import partial

from parrichards.bench import problems
from parrichards.bench.problems import BLOCKS, Problem
from parrichards.bench.runner import Bench
from parrichards.bench.runs import PROCESS, RMSE, SOLVE, WATER_LOST, Run
from parrichards.bench.table import Bars, BenchTable, Row

_COLUMNS = ("celia", "sand", "weather")
CASES = (*_COLUMNS, "lens3d", "cloud", *BLOCKS)
_SPEED_UPS = ("whole process, times as fast", "solve, times as fast")
_SAME_ERROR = 1.05  # the ratio within which two errors count as the same
_TIGHTER = "time.tolerance=2e-4"  # two thirds of the default


def release(bench: Bench) -> list[BenchTable]:
    """Time and error beside an earlier release, which --release names."""
    assert bench.release
    times: list[Row] = []
    errors: list[Row] = []
    for problem in chosen_problems(bench, CASES):
        for ranks in bench.ranks or (1,):
            for name, new, old in _side_by_side(bench, problem, ranks):
                label: Row = {"case": name, "nodes": new.nodes, "ranks": ranks if bench.ranks else ""}
                times.append(label | _times(new, old))
                errors.append(label | _errors(new, old))
    return [
        BenchTable("release", "Time beside the release", times, (Bars("case", _SPEED_UPS, "times as fast"),), digits=2),
        BenchTable("release-errors", "Error beside the release", errors),
    ]


def _side_by_side(bench: Bench, problem: Problem, ranks: int) -> Iterator[tuple[str, Run, Run]]:
    """Both on their defaults. If this code's error is then the greater, it runs again with a tighter tolerance."""
    earlier = partial(bench.of_release().measure, problem, ranks)
    new, old = bench.in_turn(partial(bench.measure, problem, ranks), earlier)
    yield problem.name, new, old
    if new.rmse > _SAME_ERROR * old.rmse:
        new, old = bench.in_turn(partial(bench.measure, problem.changed(_TIGHTER), ranks), earlier)
        yield f"{problem.name}, tighter", new, old


def _times(new: Run, old: Run) -> Row:
    return {
        PROCESS: new.process_seconds,
        f"release's {PROCESS}": old.process_seconds,
        _SPEED_UPS[0]: old.process_seconds / new.process_seconds,
        SOLVE: new.solve_seconds,
        f"release's {SOLVE}": old.solve_seconds,
        _SPEED_UPS[1]: old.solve_seconds / new.solve_seconds,
    }


def _errors(new: Run, old: Run) -> Row:
    return {
        "release's nodes": old.nodes if old.nodes != new.nodes else "",
        RMSE: new.rmse,
        f"release's {RMSE}": old.rmse,
        WATER_LOST: new.water_lost,
        f"release's {WATER_LOST}": old.water_lost,
        "iterations": new.nonlinear_iterations,
        "release's iterations": old.nonlinear_iterations,
    }


def chosen_problems(bench: Bench, known: tuple[str, ...]) -> list[Problem]:
    """--sizes serves lens3d and the cloud, and --plan the paper's blocks."""
    found: list[Problem] = []
    for name in bench.choose_cases(known):
        if name == "lens3d":
            found += map(problems.lens, bench.choose((17,), (33, 65)))
        elif name == "cloud":
            found += map(problems.cloud, bench.choose((13,), (33,)))
        elif name in BLOCKS:
            found.append(problems.block(name, bench.plan or (16 if bench.full else 4)))
        else:
            found.append(problems.column(name))
    return found
