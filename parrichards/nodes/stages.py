"""What the making of a network can be given by its caller: nodes to keep, and somewhere to say how far it is."""

from collections.abc import Callable
from typing import NamedTuple

from parrichards.arrays import Floats

Report = Callable[[str], None]
"""Is told of each stage as it begins."""


def silent(stage: str) -> None:
    """The report that says nothing."""


class Stored(NamedTuple):
    """One rank's block of the nodes of a result that is being resumed. The ranks' blocks follow one another."""

    coordinates: Floats
    volume: Floats
