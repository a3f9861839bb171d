"""`parrichards plot`: pictures of a result."""

import argparse
from pathlib import Path

from parrichards.cli import selecting
from parrichards.cli.terminal import say
from parrichards.errors import InputError
from parrichards.results.files import check_picture_name
from parrichards.results.reader import FIELDS, Result

_EXAMPLES = """examples:
  parrichards plot case.h5                          water content, as case.png
  parrichards plot case.h5 --field head --time 6 12 -o heads.pdf
  parrichards plot case.h5 --slice x=0.3 z=0.6      two planes of a 3D result
  parrichards plot case.h5 --balance
  parrichards plot case.h5 -o case.gif              an animation"""


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    result = Result(options.result)
    series = options.subject
    selecting.check_options(options, {"field": (None, "probes"), "time": (None,), "slice": (None,)})
    path = options.output or Path(f"{result.path.stem}{f'-{series}' if series else ''}.png")
    suffix = path.suffix.lower()
    check_picture_name(path, ".gif")
    if series and suffix == ".gif":
        raise InputError(f"{path}: --{series} has nothing to animate. End the name in .png or .pdf.")
    if options.dpi is not None and not 30 <= options.dpi <= 1200:
        raise InputError(f"--dpi {options.dpi:g}: this must lie between 30 and 1200.")
    planes = [selecting.chosen_plane(result, text) for text in options.slice]
    choice = options.field, selecting.chosen_times(result, options.time), planes
    resolution = {"dpi": options.dpi} if options.dpi else {}

    from parrichards.results.plots import figures, saving

    if series == "probes":
        saving.save(figures.probe_picture(result, options.field), path, **resolution)
    elif series:
        saving.save(
            (figures.balance_picture if series == "balance" else figures.rate_picture)(result), path, **resolution
        )
    elif suffix == ".gif":
        saving.save_animation(figures.frames(result, *choice), path, **resolution)
    else:
        saving.save(figures.picture(result, *choice), path, **resolution)
    say(f"Wrote {path}")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = selecting.result_parser(
        "plot",
        "Draw a result: profiles in 1D, maps with the soils and the water table in 2D, slices in 3D.",
        _EXAMPLES,
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=".png, .pdf, .svg, .jpg or .tif; .gif for an animation"
    )
    parser.add_argument("--field", choices=FIELDS, help="what to draw (default: theta, and head too in 1D)")
    selecting.add_times(parser, "a few, from first to last")
    selecting.add_planes(parser)
    selecting.add_subjects(parser)
    parser.add_argument("--dpi", type=float, help="dots an inch (default: 200, or 100 for an animation)")
    return parser
