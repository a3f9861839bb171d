"""The runs of nodes and of edges that the kernels take four at a time. Quiet nodes are in none of them.

Nodes are numbered up each column, and column after column. So the edges between two columns, or up one, have ends
whose numbers rise together, whatever graph joins the columns. Those are read straight from memory. The exceptions, such
as a cloud's edges or those along an interface, are gathered. A table of runs ends with an empty one.
"""

import numpy as np

from parrichards.arrays import Integers
from parrichards.compiled.lanes import LANES
from parrichards.flow.links import IN_COLUMNS, Links
from parrichards.jit import inline, tight_kernel
from parrichards.nodes.network import TILE

QUIET = 4  # the status of a node that is left out; see `solve.quiet`

# The kinds of a run of edges, beside those of sub-faces in `flow.links`:
STRAIGHT = 0  # whole blocks, with consecutive ends
GATHERED = 1


def table(most: int, columns: int = 2) -> Integers:
    """Room for so many runs (first, last + 1). The operating system gives memory only to the rows that are used."""
    return np.zeros((most + 1, columns), np.uint32)


def one_run(count: int) -> Integers:
    return np.array([[0, count], [0, 0]], np.uint32)


@inline
def count_runs(runs: Integers) -> int:
    count = 0
    while runs[count, 1]:
        count += 1
    return count


@tight_kernel
def find_node_runs(soil: Integers, status: Integers, first: int, last: int, runs: Integers) -> None:
    """The nodes of a run have the same main soil, unless `soil` is empty."""
    count = 0
    for node in range(first, last):
        if node >= len(status) or status[node] != QUIET:
            count = _append(runs, count, node, node + 1, not len(soil) or soil[node] == soil[max(node - 1, 0)])
    runs[count, 0] = runs[count, 1] = 0


@tight_kernel
def find_edge_runs(edges: Links, along: Links, listed: bool, status: Integers, runs: Integers) -> None:
    """Rows (first, last + 1, kind), tile after tile, so that the assembly passes through memory once.

    The `edges` are left out unless they are `listed`, and not assembled in columns.
    """
    count, k, n = 0, 0 if listed else len(edges.i), 0
    while k < len(edges.i) or n < len(along.i):
        if n < len(along.i) and (k == len(edges.i) or along.i[n] // TILE < edges.i[k] // TILE):
            if along.kind[n] != IN_COLUMNS and is_active(status, along.i[n], along.j[n]):
                count = _append_edges(runs, count, along, n, n + 1, along.kind[n])
            n += 1
            continue
        end = k + 1
        if is_active(status, edges.i[k], edges.j[k]):
            while end < len(edges.i) and _goes_on(edges, end) and is_active(status, edges.i[end], edges.j[end]):
                end += 1
            rest = end - (end - k) % LANES
            count = _append_edges(runs, count, edges, k, rest, STRAIGHT)
            count = _append_edges(runs, count, edges, rest, end, GATHERED)
        k = end
    runs[count, 0] = runs[count, 1] = 0


@inline
def is_active(status: Integers, i: int, j: int) -> bool:
    """Whether an edge has an own end that is not quiet."""
    return bool((i < len(status) and status[i] != QUIET) or (j < len(status) and status[j] != QUIET))


@inline
def _goes_on(edges: Links, k: int) -> bool:
    """Whether an edge continues a straight run. One that evaluates its own curves never does."""
    return bool(edges.i[k] == edges.i[k - 1] + 1 and edges.j[k] == edges.j[k - 1] + 1 and not len(edges.soil))


@inline
def _append_edges(runs: Integers, count: int, links: Links, first: int, last: int, kind: int) -> int:
    if first == last:
        return count
    same_soil = not len(links.soil) or links.soil[first] == links.soil[max(first - 1, 0)]
    count = _append(runs, count, first, last, kind >= GATHERED and same_soil and runs[max(count - 1, 0), 2] == kind)
    runs[count - 1, 2] = kind
    return count


@inline
def _append(runs: Integers, count: int, first: int, last: int, may_join: bool) -> int:
    if may_join and count and runs[count - 1, 1] == first:
        runs[count - 1, 1] = last
        return count
    runs[count, 0], runs[count, 1] = first, last
    return count + 1
