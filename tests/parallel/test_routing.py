"""Rows reach any rank in few messages, and answers find their way back."""

import numpy as np
from support import on_ranks

from parrichards.parallel.startup import world


def routes_agree_with_a_direct_exchange():
    from parrichards.bench.counting import Counting
    from parrichards.parallel.routing import Route

    for size in (1, 2, 8, 9, world().size):
        comm = Counting(world().Split(world().rank // size))
        for seed, count in enumerate((0, 3, 400)):
            random = np.random.default_rng([seed, comm.rank])
            ranks = random.integers(comm.size, size=count * (comm.rank != 1))
            rows = random.random((len(ranks), 2))
            direct = comm.alltoall([rows[ranks == rank] for rank in range(comm.size)])
            route = Route(comm, ranks)
            before = comm.messages
            arrived = route.forward(rows)
            assert comm.messages - before <= 8  # seven in the first stage, and one in the second
            assert np.array_equal(arrived, np.concatenate(direct))
            assert all(np.array_equal(arrived[part], direct[rank]) for rank, part in route.sources)
            assert np.array_equal(route.backward(arrived[:, 0] + comm.rank), rows[:, 0] + ranks)


def test_routes_on_one_to_eleven_ranks():
    on_ranks(11, routes_agree_with_a_direct_exchange, timeout=90)
