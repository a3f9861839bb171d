"""`parrichards fit`: estimate a case's keys from observations."""

from pathlib import Path

from parrichards.cli.main import FAILED, STOPPED
from parrichards.cli.studies import begin, end, study_parser

_DESCRIPTION = """Estimate keys of a case from observations, by least squares. The case says which:

  [fit]
  observations = "sensors.csv"   # as for `parrichards compare`

  [fit.parameters]               # keys as for --set, with their bounds
  "soil.loam.n" = [1.1, 3]

It writes the case with the best values, and beside it a report and a picture."""
_EXAMPLES = """examples:
  parrichards fit field.toml -o best.toml
  mpirun -n 8 python -m parrichards fit field.toml -o best.toml --resume

exit status: 0 converged; 1 not converged, or the case does not run; 2 bad input;
75 stopped, and resumable."""


def main(arguments: list[str]) -> int:
    parser = study_parser("fit", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the best case (default: CASE-best.toml)")
    given = parser.parse_args(arguments)
    case, comm, options = begin(given)

    from parrichards.studies.fitting.fit import companions, fit

    output = given.output or Path(f"{Path(given.case).stem}-best.toml")
    found = fit(case, output, comm, options)
    if found.status == "stopped":
        return end(comm, "The fit has stopped, and keeps the members that it has run. Go on with --resume.", STOPPED)
    report, picture, _ = companions(output)
    message = f"\n{found.report}\n\nWrote {output}, {report} and {picture}"
    return end(comm, message, 0 if found.status == "complete" else FAILED)
