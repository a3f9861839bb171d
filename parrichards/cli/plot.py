"""`parrichards plot`: pictures of a result."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from parrichards.case import units
from parrichards.cli import selecting
from parrichards.cli.terminal import say
from parrichards.errors import InputError
from parrichards.results.files import check_picture_name
from parrichards.results.reader import FIELDS, Result, require_fields, terrain_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from parrichards.results.plots.figures import Extras
    from parrichards.results.sections import Plane

_EXAMPLES = """examples:
  parrichards plot case.h5                          water content, as case.png
  parrichards plot case.h5 --field head --time 6 12 -o heads.pdf
  parrichards plot case.h5 --slice x=0.3 z=0.6      two planes of a 3D result
  parrichards plot dam.h5 --flow-net --time last
  parrichards plot column.h5 --depth-time
  parrichards plot case.h5 --balance
  parrichards plot catchment.h5 --map ponding theta --depth 0.1
  parrichards plot catchment.h5 --section 0,150 500,270
  parrichards plot case.h5 -o case.gif              an animation"""
_GOES_WITH: dict[str, tuple[str | None, ...]] = {
    "field": (None, "probes", "depth-time"),
    **dict.fromkeys(("time", "slice", "stretch"), (None, "phreatic")),
    **dict.fromkeys(("flow_net", "equipotentials", "flow_lines", "map", "depth", "section"), (None,)),
}
_LIMITS = {"dpi": (30, 1200), "flow_lines": (2, 100), "stretch": (1e-4, 1e4)}
_CHANNELS = 10


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    result, subject = Result(options.result), options.subject
    selecting.check_options(options, _GOES_WITH)
    kind = subject or "flow-net" * options.flow_net or "map" * bool(options.map)
    kind = kind or "section" * (options.section is not None)
    path = options.output or Path(f"{result.path.stem}{f'-{kind}' if kind else ''}.png")
    animated = path.suffix.lower() == ".gif"
    check_picture_name(path, ".gif")
    if subject and animated:
        raise InputError(f"{path}: --{subject} has nothing to animate. End the name in .png or .pdf.")
    for name, (low, high) in _LIMITS.items():
        if (value := getattr(options, name)) is not None and not low <= value <= high:
            raise InputError(f"--{name.replace('_', '-')} {value:g}: this must lie between {low:g} and {high:g}.")
    times = selecting.chosen_times(result, options.time)
    planes = [selecting.chosen_plane(result, text) for text in options.slice]
    resolution = {"dpi": options.dpi} if options.dpi else {}

    from parrichards.results.plots import figures, history, saving

    if (landscape := _landscape(result, options, times, animated)) is not None:
        saving.save(landscape, path, **resolution)
    elif animated:
        frames = figures.frames(result, options.field, times, planes, _extras(result, options))
        saving.save_animation(frames, path, **resolution)
    else:
        saving.save(_picture(result, options, times, planes), path, **resolution)
    say(f"Wrote {path}")
    if subject == "depth-time" and len(result.times) <= history.FEW_OUTPUTS:
        say(f"It is interpolated between {len(result.times)} outputs. For more, set time.output = {{ every = ... }}.")
    return 0


def _landscape(result: Result, options: argparse.Namespace, times: list[float], animated: bool) -> "Figure | None":
    """The picture of maps or of a section along a line, if one is asked for or the result is a 3D terrain."""
    from parrichards.results.plan_maps import usual_maps, wettest_output
    from parrichards.results.plots import figures, landscape

    depth, along_a_line = selecting.chosen_depth(result, options), options.section is not None
    sliced = options.slice or _extras(result, options) != figures.Extras()
    usual = result.dim == 3 and terrain_of(result) and not (options.subject or sliced or animated)
    if not (options.map or along_a_line or usual):
        return None
    if sliced or animated or (options.map and (along_a_line or options.field)):
        raise InputError(
            "--map and --section go with neither each other, a slice, a flow net, a stretch nor an animation, and "
            "--map names its own fields. Leave one out."
        )
    require_fields(result)
    times = times or [wettest_output(result)]
    if along_a_line:
        return landscape.section_picture(result, selecting.chosen_line(result, options.section), options.field, times)
    if options.map or options.field or len(times) > 1:
        names = options.map or ([options.field] if options.field else usual_maps(result))
        return landscape.map_picture(result, names, times, depth)
    return landscape.overview(result, times[0])


def _picture(result: Result, options: argparse.Namespace, times: list[float], planes: "list[Plane]") -> "Figure":
    from parrichards.results.plots import figures, history, landscape

    match options.subject:
        case "hydrograph":
            return landscape.hydrograph_picture(result)
        case "balance":
            return figures.balance_picture(result)
        case "rates":
            return figures.rate_picture(result)
        case "probes":
            return figures.probe_picture(result, options.field)
        case "depth-time":
            return history.depth_time_picture(result, options.field)
        case "phreatic":
            return history.phreatic_picture(result, times, planes, options.stretch)
    return figures.picture(result, options.field, times, planes, _extras(result, options))


def _extras(result: Result, options: argparse.Namespace) -> "Extras":
    from parrichards.results.plots.figures import Extras

    given = f"--equipotentials {options.equipotentials}"
    step = selecting.amount(result, given, options.equipotentials, units.LENGTH) if options.equipotentials else None
    if step is not None and step <= 0:
        raise InputError(f"{given}: the step in total head must be positive.")
    channels = options.flow_lines or (_CHANNELS if options.flow_net else None)
    return Extras(options.flow_net or options.equipotentials is not None, step, channels, options.stretch)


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
    selecting.add_maps(parser, "+")
    parser.add_argument("--section", nargs="*", metavar="X,Y", help="a field by depth, along a line through these")
    selecting.add_subjects(
        parser, phreatic="the phreatic line at several times", depth_time="a field over depth and time"
    )
    add = parser.add_argument_group("on a section").add_argument
    add("--flow-net", action="store_true", help="equipotentials and flow lines, over the total head")
    add("--equipotentials", nargs="?", const="", metavar="STEP", help="lines of total head, this far apart")
    purpose = f"lines that part the flow into N equal channels (default: {_CHANNELS})"
    add("--flow-lines", nargs="?", const=_CHANNELS, type=int, metavar="N", help=purpose)
    add("--stretch", type=float, metavar="F", help="the vertical exaggeration: 1 is true to scale")
    parser.add_argument("--dpi", type=float, help="dots an inch (default: 200, or 100 for an animation)")
    return parser
