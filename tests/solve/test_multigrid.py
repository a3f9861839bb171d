import numpy as np
from scipy.sparse import csr_matrix
from solving import COREY, boundary, case, solve, start
from support import on_ranks

from parrichards.solve.columns.coarsening import merged_rows
from parrichards.solve.dilu import Dilu


def aquifer(count):
    """Saturated flow around a slow block, from a patch on one side to a patch on the top."""
    soils = [COREY, COREY | {"where": "0.3 < x < 0.7 and z < 0.6", "Ks": 0.006}]
    sides = [boundary("left", "head", "3 - z", where="z < 0.3"), boundary("top", "head", 1, where="x > 0.7")]
    return case([1] * len(count), count, soils, {"water_table": 2}, sides, 1, time={"step": 0.25})


def iterations(count, choice, **changes):
    """The iterations that one of the preconditioners takes for eight digits."""
    _, network, scheme = start(aquifer(count) | changes)
    scheme.advance(1)
    linear = scheme._newton._linear
    linear._switch_to(choice)
    linear.prepare(1e-8)
    x, b = linear.matrix.createVecs()
    b.setArray(network.volume * np.sin(network.order))
    linear.ksp.solve(b, x)
    left = b.duplicate()
    linear.matrix.mult(x, left)
    count = linear.ksp.getIterationNumber()
    assert (left - b).norm() < 2e-8 * b.norm() or (choice, count) == (0, 200)  # relaxation alone may give up
    scheme.close()
    return count


def multigrid_scales():
    coarse, fine = iterations([24, 25], 1), iterations([101, 101], 1)
    assert fine <= 2 * coarse and 3 * fine < iterations([101, 101], 0)
    assert 1.5 * iterations([27, 18, 20], 1) < iterations([27, 18, 20], 0)
    assert iterations([101, 101], 2) < 15
    chosen, direct = (solve(aquifer([101, 61]), options) for options in ("", "-pc_type redundant"))
    assert np.abs(chosen.head - direct.head).max() < 1e-8


def multigrid_copes_with_long_cells():
    """As along a levee, and around a well."""
    count, graded = [25, 25, 9], [0.0, *np.geomspace(0.004, 1, 24).tolist()]
    square = iterations(count, 1)
    for size in ([1, 20, 1], [1, 0.05, 1]):
        assert iterations(count, 1, domain={"size": size}) < 1.5 * square
    assert iterations(count, 1, nodes={"count": count, "x": graded, "y": graded}) < 1.5 * square


def a_failed_solve_is_repeated_with_a_stronger_preconditioner():
    """A fixed step cannot be cut, and relaxation alone does not solve a thin saturated slab in 200 iterations."""
    slab = aquifer([25, 25, 9]) | {"domain": {"size": [1, 0.05, 1]}}
    chosen, direct = (solve(slab, options) for options in ("", "-pc_type redundant"))
    assert np.abs(chosen.head - direct.head).max() < 1e-8


def dilu_is_as_its_formula_says():
    """Against dense arithmetic, on a cloud."""
    data = aquifer([7, 5, 6]) | {"nodes": {"layout": "scattered", "spacing": 0.2}}
    _, network, scheme = start(data)
    scheme.advance(1)
    sparsity, own = scheme._equations.sparsity, network.halo.own
    z, entries = network.coordinates[:own, -1], len(sparsity.own_columns)
    block = csr_matrix((sparsity.rows.values[:entries], sparsity.own_columns, sparsity.rows.own_start), (own, own))
    order = np.argsort(z, kind="stable")
    A = block.toarray()[order][:, order]
    L, U, pivots = np.tril(A, -1), np.triu(A, 1), A.diagonal().copy()
    for j in range(own):
        pivots -= (0.15 * L[:, j] + 0.85 * L[:, j].sum()) * U[j] / pivots[j]
    dilu, b, x, product = Dilu(sparsity, z), np.cos(network.order), np.empty(own), np.empty(own)
    dilu.factorise()
    dilu.solve(b, x)
    dilu.multiply(b, product)
    D = np.diag(pivots)
    np.testing.assert_allclose((D + L) / pivots @ (D + U) @ x[order], b[order], atol=1e-9)
    np.testing.assert_allclose(product, block @ b, atol=1e-13)
    scheme.close()


def checks():
    dilu_is_as_its_formula_says()
    multigrid_scales()
    multigrid_copes_with_long_cells()
    a_failed_solve_is_repeated_with_a_stronger_preconditioner()


def test_preconditioners_alone_and_on_three_ranks():
    checks()
    on_ranks(3, checks)


def test_only_the_narrow_rows_of_a_plan_are_merged():
    def merged(*widths):
        return [rows.tolist() for rows in merged_rows(tuple(np.array(width, float) for width in widths))]

    assert merged([1] * 5, [1.2] * 4) == [[0, 0, 1, 1, 2], [0, 0, 1, 1]]
    assert merged([1] * 5, [4] * 4) == [[0, 0, 1, 1, 2], [0, 1, 2, 3]]
    assert merged([8, 1, 1, 1, 1, 8], [8, 8]) == [[0, 1, 1, 2, 2, 3], [0, 1]]
    assert merged([0.01], [1, 2, 4, 8]) == [[0], [0, 0, 1, 1]]


def test_any_plan_is_coarsened_by_pairs_to_one_column_at_a_bounded_cost():
    for seed in range(200):
        random = np.random.default_rng(seed)
        widths = tuple(random.lognormal(random.normal(), seed % 4, random.integers(1, 60)) for _ in range(2))
        while (columns := len(widths[0]) * len(widths[1])) > 1:
            joins = merged_rows(widths)
            assert all(rows[0] == 0 and set(np.diff(rows)) <= {0, 1} and np.bincount(rows).max() <= 2 for rows in joins)
            widths = tuple(map(np.bincount, joins, widths))
            assert len(widths[0]) * len(widths[1]) <= 0.8 * columns
