"""The initial heads, from the case's head, water content or water table."""

from functools import partial

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.flow.equations import Equations
from parrichards.flow.medium import air_entries, main_soils_alone, water_at
from parrichards.flow.terms import CAUCHY, DIRICHLET, SEEPAGE
from parrichards.nodes.fields import given_head


def initial_head(equations: Equations) -> Floats:
    """Collective. For a steady start, this is the first guess."""
    case, network = equations.case, equations.network
    if case.initial.steady:
        return _guess(equations) - equations.system.nodal.z[: network.halo.own]
    head = np.array(given_head(case, network, partial(_head_from_theta, equations)), float)
    return head * case.domain.gravity if case.initial.water_table else head


def _guess(equations: Equations) -> float:
    """A water table at the lowest level that a boundary sets, or else under the domain.

    A search that only wets the soil is the easier one: coarse soil that has been wet takes for ever to drain.
    """
    terms, z, comm = equations.system.terms, equations.system.nodal.z, equations.network.halo.comm
    levels = (terms.level + z[terms.node])[np.isin(terms.kind, (DIRICHLET, CAUCHY, SEEPAGE))]
    if comm.allreduce(bool(np.isin(terms.kind, (DIRICHLET, CAUCHY)).any())):
        return float(comm.allreduce(levels.min(initial=np.inf), MPI.MIN))
    return float(comm.allreduce(z.min(), MPI.MIN)) - equations.case.soils[0].retention.scale


def _head_from_theta(equations: Equations, theta: Floats) -> Floats:
    """Each node's main soil has the water content, since a node that two soils share has one head."""
    case, network, medium = equations.case, equations.network, equations.system.medium
    soil = network.soil[: len(theta)]
    theta_r, theta_s = (np.array([getattr(one, name) for one in case.soils])[soil] for name in ("theta_r", "theta_s"))
    alone = main_soils_alone(medium)
    entry, metre = air_entries(alone), case.units.metre
    low: Floats = np.full(len(theta), np.log(1e-14 * metre))
    high: Floats = np.full(len(theta), np.log(1e9 * metre))
    for _ in range(52):
        middle = (low + high) / 2
        wetter = water_at(alone, entry - np.exp(middle)) > theta - theta_r
        low, high = np.where(wetter, middle, low), np.where(wetter, high, middle)
    return np.where(theta >= theta_s, entry, entry - np.exp(low))
