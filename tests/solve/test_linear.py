"""The Krylov method, the border correction and the multigrid's levels, on matrices made here."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sparse
from support import on_ranks

from parrichards.parallel.startup import petsc, world


def lattice_matrix(shape, seed, storage=1e-3):
    """Unsymmetric flow between neighbours, which conserves water."""
    random, index = np.random.default_rng(seed), np.arange(np.prod(shape)).reshape(shape)
    i, j = (np.concatenate([np.delete(index, end, axis).ravel() for axis in range(len(shape))]) for end in (-1, 0))
    weights = np.tile(random.uniform(0.5, 2, len(i)), 2) * random.uniform(0.95, 1.05, 2 * len(i))
    flows = sparse.csr_matrix((weights, (np.r_[i, j], np.r_[j, i])))
    return (sparse.diags(flows.sum(axis=0).A1 + storage) - flows).tocsr()


def divided(matrix, shape, comm, present=None):
    """The sparsity of this rank's rows, filled, and their places."""
    from parrichards.parallel.halo import Halo
    from parrichards.parallel.partition import Partition
    from parrichards.parallel.sparsity import Sparsity

    partition = Partition(shape, comm.size)
    own, ghosts = partition.nodes(comm.rank), partition.neighbours(comm.rank)
    if present is not None:
        own, ghosts = own[present[own]], ghosts[present[ghosts]]
    ghosts = ghosts[np.argsort(partition.owners(ghosts), kind="stable")]
    mine = matrix[own][:, np.r_[own, ghosts]].tocoo()
    sparsity = Sparsity(Halo(comm, own, ghosts, partition.owners(ghosts)), [(mine.row, mine.col)])
    sparsity.rows.values[sparsity.locate(mine.row, mine.col)] = mine.data
    return sparsity, own


def in_columns(matrix, shape, comm, present=None, widths=None):
    """The same where each rank has whole columns, with their plan."""
    from parrichards.flow.runs import one_run
    from parrichards.solve.columns.plan import ColumnPlan

    sparsity, own = divided(matrix, shape, comm, present)
    return sparsity, ColumnPlan(shape, own, one_run(shape[-1]), widths or tuple(map(np.ones, shape[:-1])))


def column_solver(sparsity, plan, single, geometric):
    from parrichards.solve.columns.solver import ColumnSolver

    solver = ColumnSolver(sparsity, plan, single, None, None)
    solver.choose(geometric)
    solver.factorise()
    return solver


def own_rows(lines):
    """A coarse level's rows as a dense matrix over its whole lattice, and their places in that."""
    plan, (layers, stride, _) = lines.plan, lines.bands.layers
    values = lines.bands.values.reshape(plan.halo.size + 1, -1)[: plan.halo.own]
    found, k = np.zeros((plan.halo.own, layers, np.prod(plan.shape), layers)), np.arange(layers)
    for column, row in enumerate(values):
        parts = np.split(row, [4 * stride])
        sideways, upright = (part.reshape(stride // 4, -1, 4).transpose(1, 0, 2).reshape(-1, stride) for part in parts)
        for other, band in zip(plan.beside[column], sideways, strict=True):
            if other < plan.halo.size:
                found[column, k, plan.places[other], k] = band[:layers]
        below, diagonal, above = upright[:, :layers]
        found[column, :, plan.places[column]] = np.diag(below[1:], -1) + np.diag(diagonal) + np.diag(above[:-1], 1)
    places = (plan.places[: plan.halo.own, None] * layers + k).ravel()
    return found.reshape(len(places), np.prod(plan.shape) * layers), places


def distances(widths, columns):
    """In plan, between every two nodes."""
    middles = [(np.cumsum(width) - width / 2)[k] for width, k in zip(widths, columns, strict=True)]
    return sum(np.abs(x[:, None] - x) for x in middles)


def levels_are_those_of_one_rank():
    """On ragged plans too, where the parts of a coarse column may not touch; and on uneven ones."""
    from parrichards.bench.counting import Counting
    from parrichards.solve.columns.coarsening import merged_rows

    shapes = [(11, 9, 4), (6, 3, 7), (12, 13, 3), (42, 5), (6, 2), (19, 18, 2)]
    for (seed, shape), unevenness in itertools.product(enumerate(shapes), (0, 1)):
        widths = tuple(np.random.default_rng(count).lognormal(0, unevenness, count) for count in shape[:-1])
        present = np.repeat(np.random.default_rng(seed).random(np.prod(shape[:-1])) < (2, 2, 0.6)[seed % 3], shape[-1])
        comm, matrix = Counting(world()), lattice_matrix(shape, seed)
        sparsity, plan = in_columns(matrix, shape, comm, present, widths)
        solver = column_solver(sparsity, plan, False, True)
        before, level, matrix = comm.reductions, solver.coarse, present[:, None] * matrix.toarray() * present
        solver.factorise()
        solver.precondition(np.ones(len(plan.places)), np.zeros(len(plan.places)))
        assert comm.reductions == before
        while level:
            *columns, layer = np.indices(shape).reshape(len(shape), -1)
            joins, near = merged_rows((np.ones(1), *widths)[-2:])[-len(widths) :], distances(widths, columns)
            columns = [rows[k] for rows, k in zip(joins, columns, strict=True)]
            widths = tuple(map(np.bincount, joins, widths))
            shape, far = (*map(len, widths), shape[-1]), distances(widths, columns)
            merge = np.eye(np.prod(shape))[np.ravel_multi_index((*columns, layer), shape)]
            cut = matrix * np.divide(far - near, far, np.zeros_like(far), where=far > 0)
            matrix = merge.T @ (matrix - cut + np.diag(cut.sum(axis=0))) @ merge
            rows, places = own_rows(level.lines)
            assert comm.allreduce(len(places)) == np.count_nonzero(matrix.diagonal())
            np.testing.assert_allclose(rows, matrix[places], atol=1e-11)
            level = level.coarser
        assert max(shape[:-1]) == 1


def line_relaxation_is_block_gauss_seidel():
    """On ragged plans and in some layers only; and the product that it gives is the matrix's."""
    for seed, shape in enumerate([(12, 7, 13), (15, 13, 2), (48, 11), (9, 10, 6)]):
        random, layers = np.random.default_rng(seed), shape[-1]
        present = np.repeat(random.random(np.prod(shape[:-1])) < 0.7, layers)
        matrix, b = lattice_matrix(shape, seed), random.normal(size=len(present))
        sparsity, plan = in_columns(matrix, shape, world(), present)
        runs = [(0, 4), (8, layers)] if layers > 10 else [(0, layers)]
        plan = plan._replace(active=np.array([*runs, (0, 0)], np.uint32))
        *columns, layer = np.indices(shape).reshape(len(shape), -1)
        active = present & np.any([(low <= layer) & (layer < high) for low, high in runs], axis=0)
        dense, expected = matrix.toarray(), np.zeros(len(b))
        for colour in (0, 1):
            part = active & (sum(columns) % 2 == colour)
            expected[part] = np.linalg.solve(dense[part][:, part], (b - dense @ expected)[part])

        own = plan.places
        for single, geometric in itertools.product((False, True), repeat=2):
            solver, whole = column_solver(sparsity, plan, single, geometric), np.zeros(len(b))
            given = np.pad((active * b)[own].reshape(-1, layers), ((0, 0), (0, -layers % 4)))
            x = solver.lines.solution()
            product = np.zeros(given.size, x.dtype)
            solver.apply(given.ravel().astype(x.dtype), x, product)
            x, product = (one[: given.size].reshape(given.shape)[:, :layers].ravel() for one in (x, product))
            whole[own] = x
            whole = world().allreduce(whole)
            rounding = (5e-6 if single else 1e-14) * np.abs(whole).max()
            np.testing.assert_allclose(product, (active * (dense @ whole))[own], atol=rounding)
            if not geometric:
                np.testing.assert_allclose(whole, expected, atol=rounding)


def single_precision_gives_way():
    """A solve is right whether its numbers leave the range of single precision, or need more digits than it has."""
    shape = (12, 14, 6)
    b, dry = np.random.default_rng(0).random(np.prod(shape)), np.where(np.arange(np.prod(shape)) % 6 < 2, 1e-60, 1.0)
    easy, closed = lattice_matrix(shape, 1, 0.3), lattice_matrix(shape, 1, 1e-3)
    for matrix, right, single in (
        (easy, b, True),
        (easy, 0 * b, True),
        (easy, 1e-50 * b, False),
        (easy, 1e50 * b, False),
        (easy @ sparse.diags(dry), b, False),
        (closed, b, False),
    ):
        precision = []
        x, _, reason, _ = solved(matrix, shape, world(), "", right, 1e-2, True, precision)
        assert reason > 0 and precision == [single]
        assert np.linalg.norm(matrix @ x - right) <= 1.01e-2 * np.linalg.norm(right)


def solved(matrix, shape, comm, text, b, rtol, columns=False, precision=None):
    """The whole solution, iterations, reason and reductions. With multigrid, `precision` learns if it stayed single."""
    from parrichards.solve.linear import LinearSolver, Structure
    from parrichards.solve.options import PetscOptions

    (sparsity, plan), options, snes = in_columns(matrix, shape, comm), PetscOptions(text), petsc().SNES().create(comm)
    linear, own = LinearSolver(sparsity, snes, options, Structure(plan if columns else None)), plan.places
    linear.ksp.setOperators(linear.matrix)
    linear.ksp.setFromOptions()
    if precision is not None:
        linear._switch_to(1)
    linear.prepare(rtol)
    x, right = linear.matrix.createVecs()
    right.setArray(b[own])
    before = getattr(comm, "reductions", 0)
    linear.ksp.solve(right, x)
    found = linear.ksp.getIterationNumber(), linear.ksp.getConvergedReason(), getattr(comm, "reductions", 0) - before
    if precision is not None:
        precision.append(linear.columns.single)
    whole = np.zeros(len(b))
    whole[own] = x.getArray()
    for made in (x, right, snes):
        made.destroy()
    linear.close()
    options.close()
    return comm.allreduce(whole), *found


def bicgstab_is_petscs_with_one_sum_an_iteration():
    from parrichards.bench.counting import Counting

    shape, comm = (14, 14, 6), Counting(world())
    matrix = lattice_matrix(shape, 1, 0.05)
    smooth, point = np.random.default_rng(0).random(matrix.shape[0]), np.eye(1, matrix.shape[0], 77)[0]
    ours, theirs = (solved(matrix, shape, comm, f"-pc_type bjacobi {k}", smooth, 1e-3) for k in ("", "-ksp_type fbcgs"))
    assert ours[1] == theirs[1] > 3 and ours[3] == ours[1] * (comm.size > 1)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-7)
    for b in (smooth, point, 1e-120 * smooth, 0 * smooth):
        for text in ("", "-pc_type none", "-pc_type redundant"):  # the last is exact, and so leaves only rounding
            x, iterations, reason, _ = solved(matrix, shape, comm, text, b, 1e-10)
            assert reason > 0 and np.linalg.norm(matrix @ x - b) <= 2e-10 * np.linalg.norm(b)
            assert iterations <= 2 or "redundant" not in text
    assert solved(matrix, shape, comm, "-ksp_max_it 2", smooth, 1e-10)[2] < 0
    assert solved(matrix, shape, comm, "", np.where(point, np.nan, smooth), 1e-3)[2] < 0


def gcr_solves_with_one_sum_an_iteration():
    from parrichards.bench.counting import Counting

    shape, comm = (12, 14, 6), Counting(world())
    matrix, b = lattice_matrix(shape, 1, 0.3), np.random.default_rng(0).random(np.prod(shape))
    for scale in (1.0, 1e-120, 0.0):
        x, iterations, reason, reductions = solved(matrix, shape, comm, "", scale * b, 1e-10, columns=True)
        assert reason > 0 and np.linalg.norm(matrix @ x - scale * b) <= 2e-10 * scale * np.linalg.norm(b)
        assert reductions <= iterations * (comm.size > 1)
    ours, theirs = (solved(matrix, shape, comm, k, b, 5e-5, True) for k in ("", "-ksp_type gcr -ksp_gcr_restart 3"))
    assert ours[1] == theirs[1] > 6
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-7)
    assert solved(matrix, shape, comm, "-ksp_max_it 2", b, 1e-10, True)[2] < 0
    assert solved(matrix, shape, comm, "", np.where(b > 0.99, np.nan, b), 1e-3, True)[2] < 0


def borders_cost_few_iterations():
    shape = (12, 12, 12)
    matrix, sides = lattice_matrix(shape, 2, 0.3), np.random.default_rng(1).normal(size=(3, np.prod(shape)))
    one, blocks, corrected = (
        sum(solved(matrix, shape, comm, text, b, 1e-8)[1] for b in sides)
        for comm, text in ((world().Split(world().rank), ""), (world(), "-pc_type bjacobi"), (world(), ""))
    )
    assert corrected <= 1.15 * one < blocks


def checks():
    levels_are_those_of_one_rank()
    line_relaxation_is_block_gauss_seidel()
    single_precision_gives_way()
    gcr_solves_with_one_sum_an_iteration()
    bicgstab_is_petscs_with_one_sum_an_iteration()
    if world().size > 1:
        borders_cost_few_iterations()


@pytest.mark.parametrize("ranks", [1, 6])
def test_the_parts_of_the_linear_solve(ranks):
    on_ranks(ranks, checks, timeout=90) if ranks > 1 else checks()


def test_an_option_that_petsc_never_reads_is_reported():
    from parrichards.solve.options import PetscOptions

    options = PetscOptions("-ksp_rtol 1e-3 -ksp_rtoll 1e-3 -options_left 0")
    ksp = petsc().KSP().create(world())
    ksp.setFromOptions()
    assert ["-ksp_rtoll." in warning for warning in options.unused()] == [True]
    ksp.destroy()
    options.close()
