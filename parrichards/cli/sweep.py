"""`parrichards sweep`: one run for each row of a table."""

from collections import Counter
from pathlib import Path

from parrichards.cli.main import FAILED, STOPPED
from parrichards.cli.studies import begin, end, study_parser

_DESCRIPTION = """Run a case once for each row of a table, whose headings are keys as for --set.
Under mpirun, each group of ranks takes the next member as it comes free. A member
that fails is recorded in FOLDER/summary.csv, and the rest go on."""
_EXAMPLES = """examples:
  parrichards sweep field.toml members.csv -o runs
  mpirun -n 64 python -m parrichards sweep dam.toml members.csv -o runs --ranks-per-member 8 --resume

exit status: 0 all are complete; 1 some failed; 2 bad input; 75 stopped, and resumable."""


def main(arguments: list[str]) -> int:
    parser = study_parser("sweep", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("members", type=Path, help="the table of members")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="for the results (default: CASE-sweep)")
    given = parser.parse_args(arguments)
    case, comm, options = begin(given)

    from parrichards.studies.sweep import SUMMARY, sweep
    from parrichards.studies.table import read_variants

    folder = given.output or Path(f"{Path(given.case).stem}-sweep")
    rows = sweep(case, lambda: read_variants(given.members), folder, comm, options, [given.members])
    counts = Counter(row["status"] for row in rows)
    message = f"{', '.join(f'{count:,} {status}' for status, count in sorted(counts.items()))}. See {folder / SUMMARY}."
    if counts["stopped"] or counts["waiting"]:
        return end(comm, f"{message} Go on with --resume.", STOPPED)
    return end(comm, message, FAILED if counts["failed"] else 0)
