"""The columns of the balance and the probes: their rates, and their values at times of one's own choosing."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np

from parrichards.arrays import Floats
from parrichards.errors import InputError
from parrichards.results.reader import Result, flows_by_rate, progress_of

ROUNDING = 1e-9  # of the run's length: times closer than this are the same
FAULTS = ("shortfall/", "overflow/")  # of the balance's columns, those that are shown only if they are not zero
_NOT_WATER = ("/head", "/total_head")  # in a column, a head has the same unit as an amount of water


def column(result: Result, name: str) -> Floats:
    """A column of `balance`, `probes` or `outlets`, or a rate that the result has no record of."""
    recorded = result.balance.get(name, result.probes.get(name, result.outlets.get(name)))
    if name in unrecorded_rates(result):
        return _slope(result.balance["time"], column(result, flows_by_rate(result)[name]))
    if recorded is None:
        known = dict.fromkeys([*result.balance, *result.probes, *result.outlets, *flows_by_rate(result)])
        raise InputError(f'{result.path}: there is no column "{name}". It has {", ".join(known)}.')
    return recorded


def unrecorded_rates(result: Result) -> list[str]:
    """Results of the first release have none, nor have those of the published scheme."""
    return [name for name in flows_by_rate(result) if name not in result.balance and name not in result.probes]


def require_flows(result: Result) -> None:
    if not flows_by_rate(result):
        raise InputError(f"{result.path}: it has no rates, since its case has no boundary, source, roots or plane.")


def rate_notice(result: Result) -> str:
    return (
        f"{result.path} lacks a record of its rates, so they are differences of its cumulative flows. "
        "These blur a sudden change over the steps on each side of it."
    )


def _slope(times: Floats, values: Floats) -> Floats:
    """At each row, that of the parabola through it and its neighbours; at the ends, that of the chord."""
    return np.gradient(values, times) if len(times) > 1 else np.full(len(times), np.nan)


def is_water(result: Result, name: str) -> bool:
    """Whether a column is an amount of water, stored or cumulative, so that its change over a day has a meaning."""
    a_height = name.endswith(_NOT_WATER) if name in result.probes else name.startswith("level/")
    return result.unit(name) == result.unit("storage") and not a_height


def reached(result: Result) -> float:
    """The time of the last row."""
    if len(result.balance["time"]) < 2:
        raise InputError(f"{result.path}: its run has recorded no step yet ({progress_of(result)}).")
    return float(result.balance["time"][-1])


def at_times(result: Result, name: str, times: Floats) -> Floats:
    """Linear between the rows, which keeps the water of a cumulative column. Nothing is extrapolated."""
    values, end = column(result, name), reached(result)
    for time in times[~((times >= -ROUNDING * end) & (times <= (1 + ROUNDING) * end))][:1]:
        raise InputError(
            f"{result.path}: time {time:g} lies outside its run, which goes from 0 to {end:g} {result.time_unit} "
            f"(status: {result.status})."
        )
    return np.asarray(np.interp(times, result.balance["time"], values))


def interpolation_notice(result: Result, wanted: Iterable[Floats]) -> list[str]:
    """A caution, if steps were thinned out of the record and some of these times fall between its rows."""
    rows, times = result.balance["time"], np.concatenate(list(wanted))
    after = np.clip(np.searchsorted(rows, times), 1, len(rows) - 1)
    between = np.minimum(times - rows[after - 1], rows[after] - times) > ROUNDING * rows[-1]
    if len(rows) > result.solver["steps"] or not between.any():
        return []
    widest = (rows[after] - rows[after - 1])[between].max()
    return [
        f"{result.path} keeps {len(rows) - 1:,} of its {result.solver['steps']:,} steps, so values are interpolated "
        f"between rows up to {widest:.3g} {result.time_unit} apart. For exact ones, put these times in time.output."
    ]


def outlet_names(result: Result) -> list[str]:
    return [name.removesuffix("/discharge") for name in result.outlets if name.endswith("/discharge")]


def rain_columns(result: Result) -> list[str]:
    """The cumulative rain of each boundary that has had any."""
    return [name for name, sums in result.balance.items() if fnmatchcase(name, "surface/*/rain") and sums.any()]


def demands(result: Result) -> dict[str, tuple[str, str]]:
    """The potential and the actual column of each atmosphere's evaporation, and of the roots' transpiration."""
    potentials = [name for name in result.balance if fnmatchcase(name, "surface/*/potential_evaporation")]
    pairs = {
        f"{name.split('/')[1]}: evaporation": (name, name.removesuffix("potential_evaporation") + "evaporation")
        for name in potentials
    }
    if "roots/potential" in result.balance:
        pairs["transpiration"] = ("roots/potential", "roots/actual")
    return pairs
