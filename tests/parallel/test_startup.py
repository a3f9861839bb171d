"""The stack loads with nothing exported, and a launch that does not fit it is refused."""

import os
import subprocess
import sys

import pytest
from support import ENVIRONMENT, launch

from parrichards.parallel import startup

LOAD = """
import os, signal
from parrichards.parallel import startup
startup.limit_threads()
startup.hdf5()
caught = open("/proc/self/status").read().split("SigCgt:")[1].split()[0]
startup.petsc()
assert caught == open("/proc/self/status").read().split("SigCgt:")[1].split()[0], "PETSc set signal handlers"
from mpi4py import MPI
assert MPI.Query_thread() < MPI.THREAD_MULTIPLE
print(os.environ.get("OPENBLAS_NUM_THREADS"), "H5PY_ALWAYS_USE_MPI" in os.environ, "OMPI_MCA_btl" in os.environ)
"""


@pytest.mark.parametrize(("chosen", "threads"), [({"MKL_NUM_THREADS": "1"}, "1"), ({"OMP_NUM_THREADS": "3"}, "None")])
def test_the_stack_loads_alone_with_one_thread_unless_the_user_chose(chosen, threads):
    env = {name: value for name, value in ENVIRONMENT.items() if name not in startup.THREAD_VARIABLES} | chosen
    done = subprocess.run([sys.executable, "-c", LOAD], env=env, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == [threads, "False", "False"], done.stderr


def test_one_rank_can_start_petsc_while_the_others_wait():
    script = (
        "from parrichards.parallel import startup\n"
        "world = startup.world()\n"
        "if world.rank == 1: print(startup.petsc().COMM_SELF.size)\n"
        "world.Barrier()"
    )
    done = launch(2, "-c", script, timeout=60)
    assert (done.returncode, done.stdout.strip()) == (0, "1"), done.stderr


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({"SLURM_NTASKS": "8"}, 0),  # a job's script, and not a launch
        ({"SLURM_STEP_NUM_TASKS": "8"}, 8),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "1"}, 0),  # an interactive shell
        ({"SLURM_STEP_NUM_TASKS": "2", "OMPI_COMM_WORLD_SIZE": "64"}, 64),
    ],
)
def test_launched_ranks(monkeypatch, variables, ranks):
    monkeypatch.setattr(os, "environ", variables)
    assert startup.launched_ranks() == ranks


def test_ranks_that_each_see_a_world_of_one_are_refused(tmp_path):
    done = launch(1, "-m", "parrichards", "case.toml", cwd=tmp_path, env={"PMI_SIZE": "4"})
    assert done.returncode == 1
    assert "4 ranks were launched, but each sees a world of one" in done.stderr
    assert "Traceback" not in done.stderr
