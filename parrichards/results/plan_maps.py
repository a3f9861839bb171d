"""Maps in plan, with one value for each column of nodes."""

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.wording import suggestion
from parrichards.errors import InputError
from parrichards.results.phreatic import zero_head
from parrichards.results.reader import FIELDS, Result, When, output_row, ponding_of, require_layers

MAPS = ("ponding", "water_table_depth", "ground", *FIELDS)


def column_values(result: Result, name: str, time: When | None, depth: float | None = None) -> Floats:
    """See `Result.map`."""
    layers = require_layers(result)
    if name not in MAPS:
        raise InputError(
            f'{result.path}: there is no map "{name}". There are {", ".join(MAPS)}.{suggestion(name, MAPS)}'
        )
    if depth is not None and name not in FIELDS:
        raise InputError(f"{result.path}: a depth is for the map of a field, such as theta, and not for {name}.")
    if name == "ground":
        return layers.terrain.top[layers.terrain.mask]
    if name == "ponding":
        return ponding_of(result, output_row(result, time))
    if name == "water_table_depth":
        head = result.field("head", time).reshape(-1, layers.count)
        return water_table_depth(head, layers.depths(), zero_head(result))
    values = result.field(name, time)
    values = (np.linalg.norm(values, axis=1) if values.ndim > 1 else values).reshape(-1, layers.count)
    if depth is None:
        return np.average(values, axis=1, weights=result.volume.reshape(values.shape))
    thickest = layers.terrain.depths[-1]
    if not 0 <= depth <= thickest * (1 + 1e-9):
        raise InputError(
            f"{result.path}: a depth of {depth:g} {result.length_unit} misses the soil. Give 0 to {thickest:g}."
        )
    share = depth / layers.terrain.thickness[layers.terrain.mask]
    level = np.interp(-share, -layers.shares, np.arange(layers.count))
    below, rows = np.minimum(level.astype(int), layers.count - 2), np.arange(len(values))
    found = values[rows, below] + (level - below) * (values[rows, below + 1] - values[rows, below])
    return np.where(share <= 1 + 1e-9, found, np.nan)


def water_table_depth(head: Floats, depths: Floats, zero: float) -> Floats:
    """The depth to the top of the saturated soil that rests on each column's base, or NaN where the base is drier.

    Both arrays are (columns, layers), from the base up. Water perched above unsaturated soil does not count.
    """
    dry = head < -zero
    above, rows = dry.argmax(axis=1), np.arange(len(head))
    wet_head, dry_head = np.maximum(head[rows, above - 1], 0), np.minimum(head[rows, above], -zero)
    deep, shallow = depths[rows, above - 1], depths[rows, above]
    crossing = deep + (shallow - deep) * wet_head / (wet_head - dry_head)
    return np.where(dry[:, 0], np.nan, np.where(dry.any(axis=1), crossing, 0.0))


def map_unit(result: Result, name: str) -> str:
    return result.unit(name) if name in FIELDS else result.length_unit


def usual_maps(result: Result) -> list[str]:
    """Those that are shown when none is named."""
    names = ["ponding"] * bool(result.outlets) + ["water_table_depth"] * ("head" in result.fields)
    return names + ["theta"] * ("theta" in result.fields) or list(result.fields[:1])


def wettest_output(result: Result) -> float:
    """The output time with most water on the ground, or the last if there is none at any."""
    ponded = [values for name, values in result.balance.items() if name.endswith("/ponded")] if result.outlets else []
    water = np.interp(result.times, result.balance["time"], np.sum(ponded, axis=0)) if ponded else 0 * result.times
    return float(result.times[::-1][np.argmax(water[::-1])])
