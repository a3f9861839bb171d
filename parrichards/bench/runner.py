"""Running the product in processes of its own, as a user would, and collecting what its result says."""

import json
import os
import shlex
import sys
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from parrichards.bench.problems import Problem
from parrichards.bench.process import Finished, execute
from parrichards.bench.runs import NAN, Run, fastest
from parrichards.bench.score import sampler, water_lost, worst_rmse
from parrichards.case.wording import counted
from parrichards.errors import InputError
from parrichards.parallel.launcher import cores, mpirun
from parrichards.results.reader import Result

_OUTPUT = "result.h5"
_FIND_KERNELS = "from parrichards.compiled.store import writable_folder as folder; print(folder())"
_ROUNDS = 5  # the most of a full suite
_ROUNDS_SECONDS = 120.0  # after which no further round is begun


@dataclass
class Bench:
    """The user's choices, and a scratch folder that every rank can reach."""

    scratch: Path
    full: bool = False
    sizes: Sequence[int] = ()
    plan: int | None = None
    ranks: Sequence[int] = ()
    cases: Sequence[str] = ()
    overrides: Sequence[str] = ()
    launcher: str | None = None
    parflow: Path | None = None
    hydrus: Path | None = None
    release: Path | None = None
    checkout: Path | None = None  # the one whose code is run, if it is not this package
    tell: Callable[[str], None] = lambda message: None
    runs: list[Run] = field(default_factory=list)
    _kernel_folders: dict[Path | None, Path] = field(default_factory=dict)

    def choose(self, quick: Sequence[int], full: Sequence[int]) -> Sequence[int]:
        return self.sizes or (full if self.full else quick)

    def choose_cases(self, known: Collection[str]) -> list[str]:
        chosen = [name for name in known if name in (self.cases or known)]
        if not chosen:
            raise InputError(f"--case {self.cases[0]} is not in this suite, whose cases are {', '.join(known)}.")
        return chosen

    def of_release(self) -> "Bench":
        """The same bench, but one that runs the earlier release."""
        return replace(self, checkout=self.release)

    def in_turn(self, *measures: Callable[[], Run]) -> list[Run]:
        """The fastest run of each. They take turns, because a machine's speed drifts."""
        began = time.perf_counter()
        rounds = [[measure() for measure in measures]]
        while self.full and len(rounds) < _ROUNDS and time.perf_counter() - began < _ROUNDS_SECONDS:
            rounds.append([measure() for measure in measures])
        return [fastest(runs) for runs in zip(*rounds, strict=True)]

    def measure(self, problem: Problem, ranks: int = 1) -> Run:
        """A run whose kernels were compiled before it began. Its result lasts until the next run."""
        self.runs.append(run := self._solve(problem, ranks))
        return run

    def measure_memory(self, problem: Problem, ranks: int = 1) -> Run:
        """A run that knows what the libraries and the kernels take, from the same problem on next to no nodes."""
        tiny = self._launch(problem.changed(*problem.tiny), min(ranks, 2))[1].solver
        self.runs.append(replace(self._solve(problem, ranks), start_memory=tiny["peak_memory"]))
        return self.runs[-1]

    def _solve(self, problem: Problem, ranks: int) -> Run:
        whose = "the release's " if self.checkout else ""
        self.tell(f"{whose}{problem.name} on {counted(ranks, 'rank')} {' '.join(problem.overrides[:1])}")
        seconds, result = self._launch(problem, ranks)
        crowded = self.launcher is None and ranks > cores()
        run = replace(self._run_of(result, seconds), water_lost=water_lost(result), crowded=crowded, note=problem.name)
        if problem.reference:
            run = replace(run, rmse=worst_rmse(problem.reference, sampler(result)))
        return run

    def count(self, problems: Sequence[Problem], ranks: int) -> list[Run]:
        """Runs with their work and messages counted. They share a launch, which is slow where ranks share cores."""
        self.tell(f"counting {', '.join(dict.fromkeys(one.name for one in problems))} on {counted(ranks, 'rank')}")
        cases = {f"probe-{k}.h5": [str(one.path), *one.overrides, *self.overrides] for k, one in enumerate(problems)}
        found = self.probe(ranks, "counts", cases=cases)
        runs = [
            replace(self._run_of(Result(self.scratch / output), NAN), note=problem.name, counted=found[output])
            for problem, output in zip(problems, cases, strict=True)
        ]
        self.runs += runs
        return runs

    def last_result(self) -> Result:
        return Result(self.scratch / _OUTPUT)

    def _run_of(self, result: Result, process_seconds: float) -> Run:
        known = {item.name: result.solver[item.name] for item in fields(Run) if item.name in result.solver}
        return Run("release" if self.checkout else "parrichards", result.node_count, process_seconds, **known)

    def probe(self, ranks: int, name: str, **arguments: Any) -> Any:
        """The figures that one of the measurements in `probes` leaves."""
        self._python(ranks, "-m", "mpi4py", "-m", "parrichards.bench.probes", name, json.dumps(arguments))
        return json.loads((self.scratch / "probe.json").read_text())

    def _launch(self, problem: Problem, ranks: int) -> tuple[float, Result]:
        """Runs once more if a kernel had to be compiled, which takes time and memory."""
        output = self.scratch / _OUTPUT
        settings = [word for setting in (*problem.overrides, *self.overrides) for word in ("--set", setting)]
        for _ in range(2):
            output.unlink(missing_ok=True)
            kernels = self._kernels()
            done = self._python(ranks, "-m", "parrichards", problem.path, "-o", output, "--quiet", *settings)
            if self._kernels() <= kernels:
                break
        return done.seconds, Result(output)

    def _kernels(self) -> set[Path]:
        """The files of machine code that the package has so far."""
        if self.checkout not in self._kernel_folders:
            said = self._execute([sys.executable, "-c", _FIND_KERNELS]).output
            self._kernel_folders[self.checkout] = Path(said.splitlines()[-1])
        return set(self._kernel_folders[self.checkout].glob("*.code"))

    def _python(self, ranks: int, *arguments: str | Path) -> Finished:
        if self.launcher is not None:
            words = [word.replace("{ranks}", str(ranks)) for word in shlex.split(self.launcher)]
        else:
            words = mpirun(ranks) if ranks > 1 else []
        return self._execute([*words, sys.executable, *map(str, arguments)])

    def _execute(self, command: Sequence[str]) -> Finished:
        paths = [str(path) for path in (self.checkout, os.environ.get("PYTHONPATH")) if path]
        env = {"PYTHONPATH": os.pathsep.join(paths)} if paths else {}
        return execute(command, self.scratch, env=env).check(shlex.join(command))
