"""The compiled form of each vector operation does what its Python body says."""

import numpy as np
import pytest

from parrichards.compiled import lanes as v
from parrichards.compiled.lanes import add_to, anywhere, blocks, only, pick, total, where
from parrichards.jit import tight_kernel


@tight_kernel
def every_operation(runs, x, single, flags, index, table, out, sums):
    squares, most = 0.0, -np.inf
    for at in blocks(runs):
        a, b, there = x[at], single[at], pick(index, at)
        out[0][at] = where((a > b) & ~(flags[at] == 1.0) | (a <= -1.0), -a / 3, abs(b - a) * 2.0)
        out[1][at] = v.maximum(a, 0.1) + v.minimum(0.2, b) + v.sqrt(abs(a)) + v.floor(a)
        out[2][at] = x[there] - x[there + 1]
        add_to(out[3], there, a)
        add_to(out[4], at, b)
        first, _, _, last = v.four(table, (v.leading_bits(abs(a) + 1.0, 2) - 4 * 1023) * 4)
        out[5][at] = first + last * v.trailing_bits(abs(a) + 1.0, 2)
        out[6][at] = v.two_to(v.exponent(abs(a)))
        out[7][at] = v.with_lane(a, v.count_of(at) - 1, v.in_lane(b, 0) + v.first_of(at))
        flags[at] = where(a > 0.0, 2.0, 0.0)
        squares += only(at, a * a)
        most = v.maximum(most, a)
        sums[2] += anywhere(a > 1.0)
    for at in blocks(2, 9):
        sums[3] += total(only(at, x[at + 1])) + total(x[v.whole_block(at)] * (0.5))
    sums[0], sums[1] = total(squares), v.largest(most)


@pytest.mark.parametrize("seed", range(5))
def test_vector_operations_agree_with_numpy(seed):
    random = np.random.default_rng(seed)
    runs = np.array([*np.sort(random.choice(40, 8, replace=False)).reshape(4, 2), (0, 0), (0, 40)], np.uint32)
    x, single = random.normal(size=41), random.normal(size=40).astype(np.float32)
    flags, index = random.integers(0, 2, 40, np.uint8), random.integers(0, 6, 40, np.uint32)
    table, out, sums, written = random.random(64), np.ones((8, 40)), np.zeros(4), flags.copy()
    every_operation(runs, x, single, written, index, table, out, sums)

    starts = [(k, min(k + v.LANES, end)) for start, end in runs[:4] for k in range(start, end, v.LANES)]
    at = np.concatenate([np.arange(*pair) for pair in starts])
    a, b, expected = x[at], single[at].astype(float), np.ones((8, 40))
    expected[0, at] = np.where((a > b) & (flags[at] != 1) | (a <= -1), -a / 3, 2 * abs(b - a))
    expected[1, at] = np.maximum(a, 0.1) + np.minimum(0.2, b) + np.sqrt(abs(a)) + np.floor(a)
    expected[2, at] = x[index[at]] - x[index[at] + 1]
    expected[3] += np.bincount(index[at], a, 40)
    expected[4, at] += b
    octave = np.floor(np.log2(abs(a) + 1))
    piece, rest = np.divmod(4 * ((abs(a) + 1) / 2**octave - 1 + octave), 1)
    expected[5, at] = table[4 * piece.astype(int)] + table[4 * piece.astype(int) + 3] * rest
    expected[6, at] = 2 ** np.floor(np.log2(abs(a)))
    expected[7, at] = a
    for start, end in starts:
        expected[7, end - 1] = float(single[start]) + start
    np.testing.assert_allclose(out, expected, rtol=1e-12, atol=1e-14)
    flags[at] = 2 * (a > 0)
    assert (written == flags).all()
    beyond_one = sum((x[start:end] > 1).any() for start, end in starts)
    np.testing.assert_allclose(sums, [a @ a, a.max(), beyond_one, x[3:10].sum() + x[2:10].sum() / 2])


@tight_kernel
def whole_blocks(runs, x, index, transposed, pairs, copied):
    rows = x[v.whole_block(0)], x[v.whole_block(4)], x[v.whole_block(8)], x[v.whole_block(12)]
    for k, row in enumerate(v.turned(rows)):
        transposed[v.whole_block(4 * k)] = row
    there = pick(index, v.whole_block(0))
    first, second = v.two(x, there)
    v.put_two(pairs, there, (second, first))
    for at in v.aligned_blocks(runs):
        v.prefetch(x, at + 10**12)
        v.prefetch_span(x, -(10**12), 100)
        copied[v.whole_block(at)] = only(at, x[at])


@pytest.mark.parametrize("kernel", [whole_blocks, whole_blocks.py_func], ids=["compiled", "plain"])
def test_operations_on_whole_blocks(kernel):
    x, index = np.arange(1.0, 17), np.array([9, 0, 14, 3], np.uint32)
    transposed, pairs, copied = np.zeros(16), np.zeros(16), np.full(16, -1.0)
    kernel(np.array([(0, 4), (8, 14), (0, 0)], np.uint32), x, index, transposed, pairs, copied)
    assert transposed.tolist() == x.reshape(4, 4).T.ravel().tolist()
    assert pairs.tolist() == [2, 1, 0, 5, 4, 0, 0, 0, 0, 11, 10, 0, 0, 0, 16, 15]
    assert copied.tolist() == [1, 2, 3, 4, -1, -1, -1, -1, 9, 10, 11, 12, 13, 14, 0, 0]


def test_the_curves_and_the_flux_compile_to_vector_instructions():
    import re

    import numba

    from parrichards.flow.flux import end_in, flux

    @numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    def flows(tables, head, flow):
        for at in blocks(0, len(flow)):
            flow[at] = flux(end_in(tables, 0, 1.0, head[at + 1]), end_in(tables, 0, 1.0, head[at]), 0.1, 1e-8, True)[0]

    signature = numba.float64[:, :, ::1], numba.float64[::1], numba.float64[::1]
    flows.compile(signature)
    code = flows.inspect_llvm(signature)
    body = re.search(r"define [^\n]*flows.*?\n}\n", code, re.S)[0]
    products = re.findall(r"= f(?:mul|div) [a-z ]*?(<4 x double>|double)", body)
    assert products.count("<4 x double>") > 40 and products.count("double") <= 4


def test_the_kernels_give_the_same_answer_as_plain_python():
    from solving import COREY, LOAM, boundary, case, solve
    from support import launch

    sides = [boundary("top", "flux", 0.1, where="x < 0.5"), boundary("bottom", "head", -3)]
    data = case([1, 1], [5, 18], [LOAM, COREY | {"where": "z < 0.4"}], -3, sides, 0.02)
    script = f"from solving import solve; print(*solve({data!r}).theta[-1])"
    done = launch(1, "-c", script, env={"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(np.array(done.stdout.split(), float), solve(data).theta[-1], rtol=1e-8)
