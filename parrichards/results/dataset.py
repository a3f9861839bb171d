"""A result as an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from parrichards.case.wording import AXES
from parrichards.errors import MachineError
from parrichards.results.reader import FROM_HEAD, Result

if TYPE_CHECKING:
    import xarray


def to_dataset(result: Result) -> "xarray.Dataset":
    """The fields over `time`, and the balance and probes over `step_time`; by `date` and `step_date` too."""
    try:
        import xarray
    except ImportError as error:
        raise MachineError("to_xarray needs the xarray package: pip install xarray") from error

    names, length, time = AXES[result.dim], {"units": result.length_unit}, {"units": result.time_unit}
    space = ("node",) if result.axes is None else tuple(names)
    shape = (result.node_count,) if result.axes is None else tuple(map(len, result.axes))
    coordinates: dict[str, Any] = {
        "time": ("time", result.times, time),
        "step_time": ("step_time", result.balance["time"], time),
        "component": list(names),
    }
    for k, name in enumerate(names):
        along = ("node", result.coordinates[:, k]) if result.axes is None else (name, result.axes[k])
        coordinates[name] = (*along, length)
    variables: dict[str, Any] = {
        "volume": (space, result.volume.reshape(shape), {"units": result.unit("storage")}),
        "soil": (space, result.soil.reshape(shape), {"names": ", ".join(result.soil_names)}),
    }
    for name in (*result.fields, *FROM_HEAD * ("head" in result.fields)):
        parts = (result.dim,) if name == "flux" else ()
        values = np.empty((len(result.times), *shape, *parts))
        for row, when in enumerate(result.times):
            values[row] = result.field(name, when).reshape(values.shape[1:])
        variables[name] = (("time", *space, "component")[: values.ndim], values, {"units": result.unit(name)})
    if result.outlets and result.fields:
        plan = tuple(names[:-1]) if result.axes else tuple(f"plan_{name}" for name in names[:-1])
        coordinates |= {name: (name, axis, length) for name, axis in zip(plan, result.plan, strict=True)}
        depths = np.reshape([result.map("ponding", when) for when in result.times], (-1, *map(len, result.plan)))
        variables["ponding"] = (("time", *plan), depths, length)
    for group, columns in (("balance", result.balance), ("probe", result.probes), ("outlet", result.outlets)):
        for name, values in columns.items():
            if name != "time":  # netCDF allows no slash in a name
                variables[f"{group}.{name.replace('/', '.')}"] = ("step_time", values, {"units": result.unit(name)})
    described = {"title": result.title, "status": result.status, "case": result.attributes["case"]}
    if "start" not in result.attributes:
        return xarray.Dataset(variables, coordinates, described)
    for name, dimension, times in (("date", "time", result.times), ("step_date", "step_time", result.balance["time"])):
        coordinates[name] = (dimension, result.dates(times).astype("datetime64[ns]"))
    return xarray.Dataset(variables, coordinates, described).set_xindex("date").set_xindex("step_date")
