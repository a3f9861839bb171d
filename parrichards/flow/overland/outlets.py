"""The stretches of the rim by which surface water leaves."""

from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Case, Outlet
from parrichards.case.wording import AXES, SIDES
from parrichards.errors import InputError
from parrichards.nodes.ground import Ground, Rim
from parrichards.nodes.network import Network
from parrichards.parallel.together import together

RIM = Outlet("rim", "any")
"""The outlet of a case that names none."""

_SAMPLES = 32  # points along each face of the rim, at which an outlet's region is tested
_LEVEL = 1e-9  # a smaller slope of the ground is rounding


@dataclass(frozen=True)
class Openings:
    """One for each face of the rim and outlet on it that can let water out."""

    outlet: Integers
    cell: Integers
    axis: Integers
    width: Floats
    slope: Floats  # for normal depth, and 0 for critical depth
    natural: Flags  # whether that slope is the ground's


def outlets_of(case: Case) -> tuple[Outlet, ...]:
    return case.outlets or (RIM,)


def find_openings(case: Case, network: Network, ground: Ground, held: Flags) -> Openings:
    """Collective. Where outlets overlap, the later wins. A cell that a head boundary has `held` has no opening."""
    rim, outlets, comm = ground.rim, outlets_of(case), network.halo.comm
    label = np.full((len(rim.cell), _SAMPLES), -1)
    with together(comm):
        for number, outlet in enumerate(outlets):
            label[_covers(outlet, rim, network) & ~held[rim.cell, None]] = number
    parts = []
    for number, outlet in enumerate(outlets):
        width = rim.width * (label == number).mean(axis=1)
        natural = outlet.slope is None and not outlet.critical
        face = np.flatnonzero((width > 0) & ((rim.slope > _LEVEL) | (not natural)))
        if outlet is not RIM:
            _refuse_closed(case, outlet, *comm.allreduce(np.array([np.count_nonzero(width), len(face)])))
        slope = rim.slope[face] if natural else np.full(len(face), outlet.slope or 0.0)
        flags = np.full(len(face), natural)
        parts.append((np.full(len(face), number), rim.cell[face], rim.axis[face], width[face], slope, flags))
    return Openings(*map(np.concatenate, zip(*parts, strict=True)))


def _covers(outlet: Outlet, rim: Rim, network: Network) -> Flags:
    """(faces, _SAMPLES)"""
    dim = rim.first.shape[1]
    sides = np.array([SIDES[name] for name in AXES[dim][:-1]])[rim.axis, rim.end]
    covered: Flags = np.repeat(((sides == outlet.side) | (outlet.side == "any"))[:, None], _SAMPLES, axis=1)
    if outlet.where and covered.any():
        along = (np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES
        points = rim.first[:, None] + along * (rim.last - rim.first)[:, None]
        covered[covered] = outlet.where(points[covered], lambda at: np.zeros(len(at))) != 0
    return covered


def _refuse_closed(case: Case, outlet: Outlet, faces: int, open_faces: int) -> None:
    label = f'{case.name}: outlet "{outlet.name}"'
    if not faces:
        raise InputError(
            f'{label}: side = "{outlet.side}"{" and its where" * bool(outlet.where)} select no part of the rim of the '
            "ground that has manning, or only parts that a later outlet or a head boundary takes. The region is tested "
            "on the rim's faces, at the height of the ground."
        )
    if not open_faces:
        raise InputError(
            f"{label}: slope is missing: the ground is level there, or rises towards the rim, so normal depth would "
            'let nothing out. Give the slope beyond the outlet, as in slope = 0.01, or use type = "critical-depth".'
        )
