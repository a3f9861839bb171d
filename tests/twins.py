"""Twin experiments: readings are simulated with known values and given noise, and a fit must find the values again."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

import parrichards

EXACT = {"time.tolerance": 1e-6}  # for the truth, so that the fit must also live with its own time steps


@dataclass(frozen=True)
class Twin:
    case: dict
    truth: dict
    bounds: dict
    times: np.ndarray
    noise: dict  # the standard deviation of each column that is read
    persistence: float = 0.0  # the noise's correlation from one reading to the next

    def exact(self, folder):
        case = parrichards.build_case(self.case, self.truth | EXACT | {"time.output": self.times})
        result = parrichards.run(case, folder / "truth.h5", overwrite=True)
        return np.column_stack([result.series(name, self.times) for name in self.noise])

    def observed(self, folder, exact, seed, **overrides):
        """The case to fit, with its noisy readings written beside it."""
        shocks = np.random.default_rng(seed).normal(size=exact.shape)
        shocks[1:] *= np.sqrt(1 - self.persistence**2)
        noise = signal.lfilter([1], [1, -self.persistence], shocks, axis=0) * list(self.noise.values())
        table, header = np.column_stack([self.times, exact + noise]), ",".join(["time", *self.noise])
        np.savetxt(folder / "readings.csv", table, "%.8g", ",", header=header, comments="")
        fit = {"observations": "readings.csv", "parameters": self.bounds}
        return parrichards.build_case(self.case | {"fit": fit}, overrides, folder=folder)


STORM = Twin(
    {
        "units": {"length": "cm", "time": "d"},
        "domain": {"size": [40]},
        "nodes": {"count": [21]},
        "soil": [{"class": "loam"}],
        "initial": {"head": -150},
        "boundary": [
            {"side": "top", "type": "atmosphere", "rain": {"time": [0, 1], "value": [5, 0]}},
            {"side": "bottom", "type": "free-drainage"},
        ],
        "probe": [{"name": "upper", "at": [32]}, {"name": "lower", "at": [16]}],
        "time": {"end": 6},
    },
    truth={"soil.loam.alpha": 0.02, "soil.loam.n": 1.4, "soil.loam.Ks": 12},
    bounds={"soil.loam.alpha": [0.005, 0.1], "soil.loam.n": [1.1, 3], "soil.loam.Ks": [1, 200]},
    times=np.arange(1, 121) / 20,
    noise={"upper/theta": 0.005, "lower/theta": 0.005},
)

# A saturated core on a ceramic plate, 0.57 cm thick with a conductivity of 0.003 cm/h, under 1,000 cm of suction.
OUTFLOW = Twin(
    {
        "units": {"length": "cm", "time": "h"},
        "domain": {"size": [3.95]},
        "nodes": {"z": {"first": 0.02, "growth": 1.15, "from": "bottom"}},
        "soil": [{"name": "core", "class": "loam", "theta_r": 0.1, "theta_s": 0.388, "Ks": 5.4}],
        "initial": {"water_table": 1.95},
        "boundary": [
            {"name": "plate", "side": "bottom", "type": "leaky", "value": -1000.57, "conductance": 0.003 / 0.57}
        ],
        "probe": [{"name": "tensiometer", "at": [2]}],
        "time": {"end": 100},
    },
    truth={"soil.core.alpha": 0.025, "soil.core.n": 1.5, "soil.core.theta_r": 0.15},
    bounds={"soil.core.alpha": [0.005, 0.1], "soil.core.n": [1.1, 3], "soil.core.theta_r": [0, 0.3]},
    times=np.geomspace(0.02, 100, 40),
    noise={"inflow/plate": 0.005, "tensiometer/head": 5.0},
)
