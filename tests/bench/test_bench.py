"""`bench` measures what it says, and refuses what it cannot do. No test here depends on a time."""

import csv
import json
import os
import signal
import struct
from dataclasses import asdict

import numpy as np
import pytest
from support import ENVIRONMENT, ROOT

from parrichards.bench.parflow import read_pfb
from parrichards.bench.problems import BLOCKS, block
from parrichards.bench.runs import Run
from parrichards.bench.score import REFERENCE, worst_rmse
from parrichards.bench.suites.model import LATENCY, Costs
from parrichards.case.load import load_case
from parrichards.cli.main import main


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Runs the command in this process, which gives its children the variables that a launcher needs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(ENVIRONMENT))
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments):
        assert main(["bench", *arguments, "-o", "out"]) == 0

    return run


def stand_in(folder, *settings):
    """For a release: the product, with some keys changed."""
    package, flags = folder / "parrichards", [word for setting in settings for word in ("--set", setting)]
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(f"__path__.append({str(ROOT / 'parrichards')!r})")
    (package / "__main__.py").write_text(
        "import os, sys\n"
        "os.environ['PYTHONPATH'] = os.environ['PYTHONPATH'].partition(os.pathsep)[2]\n"
        f"os.execv(sys.executable, [sys.executable, '-m', 'parrichards', *sys.argv[1:], *{flags}])\n"
    )


def test_a_release_that_is_more_accurate_is_also_met_with_a_tighter_tolerance(tmp_path, bench):
    stand_in(tmp_path / "old", "time.tolerance=1e-4")
    bench("release", "--case", "celia", "--release", "old")
    usual, tighter = rows(tmp_path / "out" / "release-errors.csv")
    assert (usual["case"], tighter["case"]) == ("celia", "celia, tighter")
    assert float(tighter["error in theta"]) < float(usual["error in theta"])
    assert tighter["release's iterations"] == usual["release's iterations"]


def test_the_release_that_is_named_is_the_one_that_is_run(tmp_path, bench, capsys):
    """Its column holds 0.05 less water than it should."""
    stand_in(tmp_path / "old", "soil.new-mexico.theta_r=0.052", "soil.new-mexico.theta_s=0.318")
    bench("release", "--case", "celia", "--release", "old")
    (errors,), (times,) = rows(tmp_path / "out" / "release-errors.csv"), rows(tmp_path / "out" / "release.csv")
    assert float(errors["error in theta"]) < 1e-3 and float(errors["share of water lost"]) < 1e-6
    assert float(errors["release's error in theta"]) == pytest.approx(0.05, abs=1e-3)
    ratio = float(times["release's solve (s)"]) / float(times["solve (s)"])
    assert float(times["solve, times as fast"]) == pytest.approx(ratio)
    assert (tmp_path / "out" / "release.md").read_text() in capsys.readouterr().out
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".csv", ".json", ".md", ".png"}


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_is_the_papers_and_keeps_its_spacing_when_narrow(name):
    paper = load_case(ROOT / "run" / "paper" / f"{name}.toml")
    whole, narrow = (load_case(problem.path, problem.overrides) for problem in (block(name, 100), block(name, 4)))
    for ours, few, theirs, count in zip(
        whole.nodes.axes, narrow.nodes.axes, paper.nodes.axes, (4, 4, None), strict=True
    ):
        assert ours == pytest.approx(theirs) and few == pytest.approx(theirs[:count])
    assert whole.time.outputs == pytest.approx(paper.time.outputs) and whole.output.fields == paper.output.fields


def test_work_and_messages_are_counted_in_petsc_and_outside_it(tmp_path, bench):
    bench("counts", "--case", "lens3d", "--sizes", "16,16", "--ranks", "1,2")
    one, again, two, _ = rows(tmp_path / "out" / "counts.csv")
    assert one["flops over a fair share"] == again["flops over a fair share"]  # the case before is not counted in
    assert 1 < float(two["flops over a fair share"]) < 1.3 and 1 < float(two["assembled edges over a fair share"]) < 1.1
    alone, _, run, repeat = json.loads((tmp_path / "out" / "counts.json").read_text())["runs"]
    # A linear iteration has a product and a sweep, each of two flops for nearly seven entries a row.
    assert 2 * 2 * 6.5 < alone["counted"]["solve flops"] / (16**3 * alone["linear_iterations"]) < 150
    traffic = rows(tmp_path / "out" / "counts-traffic.csv")[0]
    messages = float(traffic["messages per iteration"])
    finest = 1 + 2 * float(two["linear iterations"]) / float(two["iterations"])
    assert messages >= finest
    # A message on the finest level has the cut's nodes, and one on a coarser level of the multigrid has fewer.
    assert finest <= float(traffic["kB sent per iteration"]) / (8 * 16**2 / 1e3) <= messages
    # One for each linear and each nonlinear iteration, and five for a step. Up to a tenth are tried twice.
    iterating = run["linear_iterations"] + run["nonlinear_iterations"]
    assert iterating + run["steps"] < run["counted"]["solve reductions"] < iterating + 5 * 1.1 * run["steps"]
    assert repeat["counted"]["solve messages"] == run["counted"]["solve messages"]
    # With skipping off, every node is assembled to start each step that is tried, and after each iteration.
    assemblies = run["nonlinear_iterations"] + run["steps"] + run["failed_steps"]
    assert run["counted"]["mean assembled nodes"] == pytest.approx(assemblies * 16**3 / 2, rel=0.02)
    record = tmp_path / "out" / "counts.json"
    record.write_text(record.read_text().replace('"lens3d"', '"saturated"'))  # the case that the model rests on
    bench("--gather", "out")
    assert len(rows(tmp_path / "out" / "model.csv")) == 11


def test_gathered_efficiencies_are_relative_to_the_fewest_ranks(tmp_path):
    jobs = {  # ranks: the seconds of strong scaling, and the nodes, iterations and seconds of weak scaling
        16: (25.0, (64_000, 200, 25.0)),
        2: (100.0, (8_000, 100, 10.0)),
    }
    for ranks, (seconds, (nodes, iterations, weak_seconds)) in jobs.items():
        (tmp_path / str(ranks)).mkdir()
        for kind, run in (
            ("strong", Run("parrichards", 8_000, 0, seconds, 100, 400, ranks=ranks, most_nodes=8_800 / ranks)),
            ("weak", Run("parrichards", nodes, 0, weak_seconds, iterations, 400, ranks=ranks)),
        ):
            (tmp_path / str(ranks) / f"{kind}.json").write_text(json.dumps({"runs": [asdict(run)]}))
    assert main(["bench", "--gather", str(tmp_path)]) == 0
    assert [float(row["efficiency (%)"]) for row in rows(tmp_path / "strong.csv")] == pytest.approx([100, 50])
    assert [float(row["efficiency (%)"]) for row in rows(tmp_path / "weak.csv")] == pytest.approx([100, 80])
    assert float(rows(tmp_path / "strong.csv")[1]["fullest rank's nodes over the mean"]) == pytest.approx(1.1)

    (tmp_path / "2" / "weak.json").write_text("{")
    assert main(["bench", "--gather", str(tmp_path)]) == 2


def test_the_error_is_that_of_the_worst_time():
    table = np.loadtxt(REFERENCE / "clay" / "points.csv", delimiter=",", skiprows=1)
    offsets = {0.5: 0.02, 3: -0.01}
    assert worst_rmse("clay", lambda _, time: table[table[:, 0] == time, -1] + offsets[time]) == pytest.approx(0.02)


def test_a_parflow_file_has_x_fastest_in_each_block(tmp_path):
    header = struct.pack(">3d3i3di", 0, 0, 0, 2, 1, 3, 1, 1, 1, 2)
    lower = struct.pack(">9i4d", 0, 0, 0, 2, 1, 2, 0, 0, 0, 1, 2, 3, 4)
    upper = struct.pack(">9i2d", 0, 0, 2, 2, 1, 1, 0, 0, 0, 5, 6)
    (tmp_path / "a.pfb").write_bytes(header + lower + upper)
    assert read_pfb(tmp_path / "a.pfb")[:, 0].tolist() == [[1, 3, 5], [2, 4, 6]]


def test_the_model_divides_the_work_and_adds_coarse_levels_and_a_tree_for_each_reduction():
    none = dict.fromkeys(("flops", "messages", "bytes", "reductions"), 0)
    assert Costs(1e-6, 0, 0, none).seconds(1e6, 100) == pytest.approx(0.01)
    assert Costs(0, 0, 0, none | {"reductions": 3}).seconds(1e6, 1024) == pytest.approx(3 * 20 * LATENCY)
    # 16 of 32 by 32 columns, then 4, then one on each of four levels.
    assert Costs(0, 1, 0, none | {"flops": 1}).seconds(32**3, 64) == 32 * (16 + 4 + 4)


@pytest.mark.parametrize(
    "arguments",
    [
        ["speed"],
        ["release"],
        ["--release", "absent"],
        ["--plan", "1"],
        ["--ranks", "0"],
        ["--sizes", "3;4"],
        ["--parflow", "absent"],
        ["--launcher", "absent -n {ranks}"],
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(tmp_path, capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(["bench", "-o", str(tmp_path / "out"), *arguments])
    assert arguments[-1] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
