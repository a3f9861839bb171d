"""`parrichards check`: validate a case without solving it."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from parrichards.case.wording import AXES, PER, counted, length_to
from parrichards.cli.terminal import aligned, say
from parrichards.parallel.startup import world
from parrichards.results.files import check_picture_name

if TYPE_CHECKING:
    from parrichards.case.model import Case
    from parrichards.nodes.network import Network
    from parrichards.nodes.regions.checks import Totals

_EXAMPLES = """examples:
  parrichards check case.toml
  parrichards check case.toml --plot nodes.png
  mpirun -n 8 python -m parrichards check case.toml --set 'nodes.count=[257,257,257]'"""


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    comm = world()
    if options.plot:
        check_picture_name(options.plot)

    from parrichards.case.load import load_case
    from parrichards.flow.advice import idle_entries
    from parrichards.nodes.build import build_network
    from parrichards.nodes.fields import try_fields
    from parrichards.nodes.regions.checks import totals
    from parrichards.parallel.together import together

    with together(comm):
        case = load_case(options.case, options.set)
    if case.solver.scheme == "paper":
        from parrichards.flow.paper.limits import refuse_unsupported

        refuse_unsupported(case)
    network = build_network(case, comm, report=lambda stage: None if comm.rank else say(f"Making the cloud: {stage}"))
    try_fields(case, network)
    warnings = [*case.warnings, *network.warnings, *idle_entries(case, network)]
    if case.initial.result is not None:
        from parrichards.driver.earlier import last_head

        last_head(case.initial.result, case, network, warnings.append)
    found, counts = totals(case, network), comm.allgather(network.halo.own)
    if comm.rank == 0:
        say("\n".join(_report(case, network, found, counts, warnings)))
    if options.plot:
        from parrichards.cli.sketch import sketch

        sketch(case, network, options.plot)
        if comm.rank == 0:
            say(f"Wrote {options.plot}")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="parrichards check",
        description="Validate a case without solving it: its nodes, the volume of each soil,\n"
        "the area of each boundary, the memory that a run needs, and any warnings.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("case", help="the case file")
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="override one key, as for a run"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the nodes, soils and boundaries (.png, .pdf, .svg)"
    )
    return parser


def _report(case: "Case", network: "Network", found: "Totals", counts: list[int], warnings: list[str]) -> Iterator[str]:
    from parrichards.cli.series import series_report

    length, volume = case.units.length, found.soil_volume.sum()
    power = case.domain.power

    def sized(value: float, power: int) -> str:
        return f"{value:.6g} {length_to(power, length)}".rstrip()

    yield f"{case.name}: {case.title}" if case.title else case.name
    yield from aligned(_overview(case, network, counts))
    per = PER[power]
    yield f"\nSoils{per}"
    soils = zip(case.soils, found.soil_volume, strict=True)
    yield from aligned(
        [(soil.name, f"volume {sized(part, power)}", f"{100 * part / volume:.3g}%") for soil, part in soils]
    )
    yield f"\nBoundaries{per}; the rest is closed" if case.boundaries else "\nEvery side is closed"
    yield from aligned(
        [
            (one.name, f"{one.type} on {one.side}", f"area {sized(area, power - 1)}", counted(int(nodes), "node"))
            for one, area, nodes in zip(case.boundaries, found.boundary_area, found.boundary_nodes, strict=True)
        ]
    )
    if case.sources:
        yield f"\nSources{per}"
        sources = zip(case.sources, found.source_weight, strict=True)
        yield from aligned(
            [(s.name, f"at {list(s.at)}" if s.at else f"volume {sized(part, power)}") for s, part in sources]
        )
    yield from series_report(case)
    if figures := network.figures:
        yield "\nCloud"
        yield from aligned([(name, f"{x:.3g}" if isinstance(x, float) else str(x)) for name, x in figures.items()])
    yield ""
    yield from (f"warning: {warning}" for warning in warnings)
    yield f"The case is valid, with {counted(len(warnings), 'warning')}." if warnings else "The case is valid."


def _overview(case: "Case", network: "Network", counts: list[int]) -> list[Sequence[str]]:
    from parrichards.nodes.size import LIBRARY_BYTES, in_bytes, memory_needed

    kind = f"{case.domain.dim}D" + ", axisymmetric" * case.domain.axisymmetric
    rows: list[Sequence[str]] = [("Nodes", f"{sum(counts):,}, scattered, {kind}")]
    if network.axes is not None:
        spacings = []
        for name, axis in zip(AXES[case.domain.dim], network.axes, strict=True):
            gaps = axis[1:] - axis[:-1]
            spacings.append(f"{name} " + " to ".join(dict.fromkeys(f"{gap:.4g}" for gap in (gaps.min(), gaps.max()))))
        shape = " of " + " x ".join(str(len(axis)) for axis in network.axes) if case.domain.dim > 1 else ""
        rows = [
            ("Nodes", f"{sum(counts):,}, a lattice{shape}, {kind}"),
            ("Spacing", f"{', '.join(spacings)} {case.units.length}"),
        ]
    if terrain := case.nodes.terrain:
        columns = f"{terrain.mask.sum():,} columns of {len(terrain.depths)}"
        rows = [("Nodes", f"{sum(counts):,}, in {columns} that follow the terrain, {kind}")]
    if len(counts) > 1:
        rows.append(("Ranks", f"{len(counts)}, with {min(counts):,} to {max(counts):,} nodes each"))
    written = sum(case.domain.dim if name == "flux" else 1 for name in case.output.fields)
    fixed = case.domain.dim + 1.5 + 2 * (1 if case.solver.scheme == "paper" else 6)  # the nodes, and two checkpoints
    outputs, needed = len(case.time.outputs), memory_needed(case, sum(counts))
    return [
        *rows,
        ("Time", f"{case.time.end:g} {case.units.time}, {case.solver.scheme} scheme"),
        ("Memory", f"about {in_bytes(needed)}, and {in_bytes(LIBRARY_BYTES)} a rank for the libraries"),
        *[("Read whole", f"{name}: about {in_bytes(size)} more on each rank") for name, size in case.inputs.large()],
        ("Result", f"{outputs:,} outputs, about {in_bytes(8.0 * sum(counts) * (outputs * written + fixed))}"),
    ]
