"""How often do a fit's 95% intervals cover the truth? Each twin experiment is repeated with new noise."""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats
from twins import OUTFLOW, STORM

import parrichards

TWINS = {
    "storm": STORM,
    "storm-persistent": replace(STORM, persistence=0.8),
    "outflow": OUTFLOW,
}
IMPLAUSIBLE = 0.002  # the chance, for true 95% intervals, of covering as seldom as makes this check fail


def trials(name, count, log):
    """Those in the log are not run again."""
    twin = TWINS[name]
    done = [row for row in map(json.loads, log.read_text().splitlines()) if row["twin"] == name][:count]
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        exact = twin.exact(folder)
        for seed in range(len(done), count):
            found = parrichards.fit(twin.observed(folder, exact, seed), folder / "best.toml", overwrite=True)
            runs = len((folder / "best-fit.jsonl").read_text().splitlines()) - 1
            done.append(dict(twin=name, status=found.status, values=found.values, intervals=found.intervals, runs=runs))
            with log.open("a") as file:
                print(json.dumps(done[-1]), file=file)
    return done


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("twins", nargs="*", default=list(TWINS), help=", ".join(TWINS))
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--log", type=Path, default=Path("fit-trials.jsonl"), help="from which a later call goes on")
    options = parser.parse_args()
    options.log.touch()
    sound = True
    for name in options.twins:
        rows = trials(name, options.trials, options.log)
        converged, runs = sum(row["status"] == "complete" for row in rows), np.median([row["runs"] for row in rows])
        print(f"{name}: {converged} of {len(rows)} fits converged, in a median of {runs:.0f} runs")
        sound &= converged == len(rows)
        for key, true in TWINS[name].truth.items():
            values, (low, high) = (
                np.array([row["values"][key] for row in rows]),
                np.transpose([row["intervals"][key] for row in rows]),
            )
            covered = int(((low <= true) & (true <= high)).sum())
            # Intervals that are too wide would always cover, so their width is set against the estimates' own scatter.
            width = np.mean(high - low) / (2 * 1.96 * np.sqrt(np.mean((values - true) ** 2)))
            print(
                f"  {key:20} truth {true:<6g} mean {values.mean():<8.4g} covered {covered:3}, width {width:.2f}"
            )
            sound &= stats.binom.cdf(covered, len(rows), 0.95) > IMPLAUSIBLE and width < 1.6
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
