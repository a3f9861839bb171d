"""The room that each node takes up, for what must be shared out within a node's volume."""

from parrichards.arrays import Floats
from parrichards.nodes.layout import bounds
from parrichards.nodes.network import Network

__all__ = ["bounds", "extent", "upward_area"]


def extent(network: Network, axis: int) -> tuple[Floats, Floats]:
    """Collective. Where each own node's volume starts and ends: exact on a lattice, estimated on a cloud."""
    return network.layout.extent(network, axis)


def upward_area(network: Network) -> Floats:
    """The horizontal projection of each own node's boundary: positive where it faces up, zero inside."""
    return network.layout.upward_area(network)
