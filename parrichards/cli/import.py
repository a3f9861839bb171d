"""`parrichards import`: a case from a HYDRUS-1D project."""

import argparse
import shlex
import sys
from pathlib import Path

from parrichards.case.wording import printable
from parrichards.cli.terminal import is_first_rank, say
from parrichards.errors import InputError
from parrichards.results.files import refuse_existing, replacing


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="parrichards import",
        description="Write the case, with its tables beside it, that models the water flow of a HYDRUS-1D project.\n"
        "An option that acts on the water and cannot be carried over is refused by name.",
        epilog="example:\n  parrichards import Projects/Lysimeter -o lysimeter.toml",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the project's folder, which holds SELECTOR.IN")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the case file (default: FOLDER.toml, here)")
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    options = parser.parse_args(arguments)
    if not is_first_rank():
        return 0
    folder = _project_folder(options.folder)
    default = f"{folder.resolve().name or 'project'}.toml"
    case = options.output or Path(default)
    if case.is_dir():
        case = case / default
    if case.suffix != ".toml":
        raise InputError(f"{case}: a case file's name ends in .toml.")

    from parrichards.hydrus.convert import convert

    conversion = convert(folder, case.stem)
    texts = {case.with_name(name): text for name, text in conversion.files.items()}
    if not options.overwrite:
        refuse_existing(texts)
    for path, text in reversed(texts.items()):  # the case last, so that it never stands without its tables
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    for warning in conversion.warnings:
        say(f"warning: {warning}", sys.stderr)
    say(f"Wrote {', '.join(map(str, texts))}. Edit it, or run it as it is:")
    say(f"  parrichards {shlex.quote(str(case))}")
    return 0


def _project_folder(path: Path) -> Path:
    """HYDRUS-1D keeps a project NAME as the file NAME.h1d and the folder NAME. Either will do, as will SELECTOR.IN."""
    if path.is_file():
        path = path.with_suffix("") if path.suffix.lower() == ".h1d" else path.parent
    if not path.is_dir():
        raise InputError(f"{printable(str(path))}: there is no such folder. Name the one that holds SELECTOR.IN.")
    return path
