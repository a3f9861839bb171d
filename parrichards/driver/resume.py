"""Finding the checkpoint that a run goes on from, and the output times that are left."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.nodes.network import Network
from parrichards.results.writing.blocks import Blocks
from parrichards.results.writing.checkpoint import Checkpoint, read_checkpoint
from parrichards.results.writing.past import START_AGAIN, Past
from parrichards.results.writing.sharing import Rereader

_SAME_TIME = 1e-12  # relative: 3 * 0.1 is the output at 0.3


def check_nodes(path: Path, past: Past, network: Network, blocks: Blocks) -> None:
    """Collective. The same case can give other nodes under another release of parrichards or of SciPy."""
    own = network.coordinates[: network.halo.own]
    same = past.nodes == blocks.total
    if same:
        block = Rereader(path, blocks).block("nodes/coordinates")
        same = np.allclose(blocks.deal(block), own, rtol=0, atol=1e-10 * np.abs(own).max(initial=0))
    if not all(blocks.comm.allgather(same)):
        raise InputError(
            f"{path}: its {past.nodes:,} nodes are not the {blocks.total:,} that this installation makes for the case. "
            f"Resume it with the installation that began it. Or else: {START_AGAIN.lower()}"
        )


def last_checkpoint(path: Path, slot: int, blocks: Blocks, warn: Callable[[str], None]) -> tuple[int, Checkpoint]:
    """Collective. The current slot and what it holds, or the other if that one is damaged."""
    if checkpoint := read_checkpoint(path, slot, blocks):
        return slot, checkpoint
    if checkpoint := read_checkpoint(path, 1 - slot, blocks):
        warn(f"{path}: the last checkpoint is damaged, so the run goes on from the one at t = {checkpoint.time:g}.")
        return 1 - slot, checkpoint
    raise InputError(f"{path}: its checkpoints are damaged, so it cannot be resumed. {START_AGAIN}")


def form(checkpoint: Checkpoint) -> set[tuple[str, int | None]]:
    """The names of its arrays, with the lengths of those that all ranks share."""
    return {(name, None) for name in checkpoint.nodal} | {(name, x.size) for name, x in checkpoint.shared.items()}


def check_state(path: Path, past: Past, saved: Checkpoint, fresh: Checkpoint, columns: list[str]) -> None:
    """An older release may have saved and recorded less than this one does, but nothing else."""
    if not (form(saved) <= form(fresh) and set(past.columns) <= set(columns)):
        raise unusable(path)


def unusable(path: Path) -> InputError:
    return InputError(
        f"{path}: its checkpoint does not hold what this release of parrichards needs for the case. "
        f"Resume it with the release that began it. Or else: {START_AGAIN.lower()}"
    )


def output_times(path: Path, past: Past, saved: Checkpoint, case: Case) -> Floats:
    """The outputs that are written, followed by those of the case that lie ahead."""
    if not saved.outputs:  # it was stopped in the search for a steady start
        return case.time.outputs
    written = past.times[: saved.outputs].copy()
    if np.isnan(written[-1]):  # the run was killed between an output's checkpoint and its time
        written[-1] = saved.time
    outputs = case.time.outputs
    ahead = outputs[(outputs > saved.time) & (outputs > written[-1] * (1 + _SAME_TIME))]
    if not len(ahead) and abs(written[-1] - case.time.end) > _SAME_TIME * case.time.end:
        raise InputError(
            f"{case.name}: time.end = {case.time.end:g}, but {path} has reached {saved.time:g} {case.units.time} "
            f"already. Give a later time.end. Or else: {START_AGAIN.lower()}"
        )
    return np.concatenate([written, ahead])
