"""Where an iteration's time goes, and what is gained by skipping the nodes where nothing moves."""

from functools import partial

from parrichards.bench import problems
from parrichards.bench.problems import BLOCKS, EVERY_NODE
from parrichards.bench.runner import Bench
from parrichards.bench.runs import NAN, NODE_TIME, RMSE, SOLVE, WATER_LOST, Run
from parrichards.bench.suites.release import chosen_problems
from parrichards.bench.table import Bars, BenchTable, Row

# The least that the solver reads and writes for a lattice node, in bytes. Each kernel passes once over its arrays.
_ASSEMBLY_BYTES = 260  # in an assembly, which starts each step and ends each iteration
_UPDATE_BYTES = 35  # in Newton's update
_STEP_BYTES = 210  # to start a step, estimate its error and accept it
_FACTOR_BYTES = 130  # to set up the preconditioner, and to take in the right-hand side and give back the solution
_LINEAR_BYTES = 60  # in a linear iteration, on the finest level

_GAIN = "times as fast"


def parts(bench: Bench) -> list[BenchTable]:
    """The time of each part of the solver on lens3d, beside the memory's bandwidth."""
    side = bench.choose((33,), (65,))[0]
    (run,) = bench.in_turn(partial(bench.measure, problems.lens(side).changed(*EVERY_NODE)))
    bandwidth, iterations = bench.probe(1, "bandwidth"), run.nonlinear_iterations
    rows: list[Row] = [
        {
            "part": name,
            NODE_TIME: 1e9 * seconds / (run.nodes * iterations),
            "share of the solve (%)": round(100 * seconds / run.solve_seconds),
            "least bytes moved per node and iteration": moved / iterations,
            "share of the memory's bandwidth (%)": 100 * moved * run.nodes / (seconds * bandwidth),
        }
        for name, (seconds, moved) in _parts_of(run).items()
    ]
    title = f"The parts of lens3d at {run.cube}, where the memory gives {bandwidth / 1e9:.0f} GB/s"
    return [BenchTable("parts", title, rows, (Bars("part", (NODE_TIME,), NODE_TIME),), digits=2)]


def _parts_of(run: Run) -> dict[str, tuple[float, float]]:
    """Each one's seconds, and the bytes that it moves for a node in the whole run."""
    iterations, tried = run.nonlinear_iterations, run.steps + run.failed_steps
    found = {
        "assembly": (run.assembly_seconds, _ASSEMBLY_BYTES * (iterations + tried)),
        "linear solve": (run.linear_seconds, _FACTOR_BYTES * iterations + _LINEAR_BYTES * run.linear_iterations),
        "Newton's update": (run.update_seconds, _UPDATE_BYTES * iterations),
        "step control": (run.step_seconds, _STEP_BYTES * tried),
    }
    return found | {"output and the rest": (run.solve_seconds - sum(part[0] for part in found.values()), NAN)}


def quiet(bench: Bench) -> list[BenchTable]:
    """What solver.skip_quiet gains on one rank, and how evenly it leaves the work on four (or --ranks)."""
    ranks = (bench.ranks or (4,))[0]
    rows: list[Row] = []
    for problem in chosen_problems(bench, ("lens3d", *BLOCKS)):
        ways = {"false": problem.changed(*EVERY_NODE), "true": problem}
        runs = bench.in_turn(*(partial(bench.measure, way) for way in ways.values()))
        for name, run, shared in zip(ways, runs, bench.count(list(ways.values()), ranks), strict=True):
            busiest, mean = shared.counted["assembled nodes"], shared.counted["mean assembled nodes"]
            rows.append(
                {
                    "case": problem.name,
                    "nodes": run.nodes,
                    "skip_quiet": name,
                    SOLVE: run.solve_seconds,
                    _GAIN: runs[0].solve_seconds / run.solve_seconds,
                    RMSE: run.rmse,
                    WATER_LOST: run.water_lost,
                    f"nodes assembled by the busiest of {ranks} ranks, over the mean": busiest / mean,
                }
            )
    return [BenchTable("quiet", "Skipping the nodes where nothing moves", rows, digits=2)]
