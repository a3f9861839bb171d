"""Running the product in processes of its own, as a user would, and collecting what its result says."""

import json
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from parrichards.bench.process import execute
from parrichards.bench.runs import Run
from parrichards.bench.score import REFERENCE, water_lost, worst_rmse
from parrichards.case.wording import counted
from parrichards.parallel.launcher import cores, mpirun
from parrichards.results.reader import Result

LENS = REFERENCE / "lens3d" / "case.toml"

_LOADING = 0.4  # seconds; a run that spent longer on its kernels may have compiled some, which takes memory


@dataclass
class Bench:
    """The user's choices, and a scratch folder that every rank can reach."""

    scratch: Path
    full: bool = False
    sizes: Sequence[int] = ()
    ranks: Sequence[int] = ()
    cases: Sequence[str] = ()
    overrides: Sequence[str] = ()
    launcher: str | None = None
    parflow: Path | None = None
    hydrus: Path | None = None
    tell: Callable[[str], None] = lambda message: None
    runs: list[Run] = field(default_factory=list)
    _fixed_memory: dict[tuple[Path, int], float] = field(default_factory=dict)

    def choose(self, quick: Sequence[int], full: Sequence[int]) -> Sequence[int]:
        return self.sizes or (full if self.full else quick)

    def python(self, ranks: int, *arguments: str) -> list[str]:
        """The command that runs Python on so many ranks."""
        if self.launcher is not None:
            words = [word.replace("{ranks}", str(ranks)) for word in shlex.split(self.launcher)]
        else:
            words = mpirun(ranks) if ranks > 1 else []
        return [*words, sys.executable, *arguments]

    def probe(self, ranks: int, *arguments: str) -> dict[str, Any]:
        """The figures that one of the measurements in `probes` leaves."""
        command = self.python(ranks, "-m", "mpi4py", "-m", "parrichards.bench.probes", *arguments)
        execute(command, self.scratch).check(shlex.join(command))
        figures: dict[str, Any] = json.loads((self.scratch / "probe.json").read_text())
        return figures

    def write_case(self, name: str, case: Mapping[str, Any]) -> Path:
        path = self.scratch / f"{name}.toml"
        path.write_text(tomli_w.dumps(case))
        return path

    def solve(
        self, case: Path, *overrides: str, ranks: int = 1, repeats: int = 1, reference: str | None = None
    ) -> tuple[Run, Result]:
        """The fastest of some runs, and its result, which lasts until the next run."""
        label = case.parent.name if case.name == "case.toml" else case.stem
        self.tell(f"{label} on {counted(ranks, 'rank')} {' '.join(overrides)}")
        runs = []
        for _ in range(repeats):
            seconds, result = self._launch(case, overrides, ranks)
            runs.append(self.run_of(result, seconds))
        run = replace(
            min(runs, key=lambda run: run.solve_seconds),
            process_seconds=min(run.process_seconds for run in runs),
            water_lost=water_lost(result),
            crowded=self.launcher is None and ranks > cores(),
        )
        if reference is not None:
            run = replace(run, rmse=worst_rmse(reference, lambda points, time: result.sample("theta", points, time)))
        self.runs.append(run)
        return run, result

    @staticmethod
    def run_of(result: Result, process_seconds: float) -> Run:
        known = {item.name: result.solver[item.name] for item in fields(Run) if item.name in result.solver}
        return Run("parrichards", result.node_count, process_seconds, **known)

    def solve_cube(self, case: Path, size: int, *overrides: str, ranks: int = 1, **options: Any) -> tuple[Run, Result]:
        """Solve on size^3 nodes, after a tiny run that fills the kernels' cache and shows the memory of no nodes."""
        key = case, min(ranks, 2)
        if key not in self._fixed_memory:
            for _ in range(2):
                tiny = self._launch(case, (*overrides, count(9)), key[1])[1].solver
                if tiny["compile_seconds"] < _LOADING:
                    break
            self._fixed_memory[key] = tiny["peak_memory"]
        run, result = self.solve(case, count(size), *overrides, ranks=ranks, **options)
        self.runs[-1] = replace(run, start_memory=self._fixed_memory[key])
        return self.runs[-1], result

    def _launch(self, case: Path, overrides: Sequence[str], ranks: int) -> tuple[float, Result]:
        output = self.scratch / "result.h5"
        output.unlink(missing_ok=True)
        settings = [word for setting in (*overrides, *self.overrides) for word in ("--set", setting)]
        command = self.python(ranks, "-m", "parrichards", str(case), "-o", str(output), "--quiet", *settings)
        return execute(command, self.scratch).check(shlex.join(command)).seconds, Result(output)


def count(size: int) -> str:
    return f"nodes.count=[{size},{size},{size}]"


def until(end: float) -> tuple[str, str]:
    """The overrides that end a case early."""
    return f"time.end={end}", f"time.output=[{end}]"
