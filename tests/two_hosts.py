"""A run across two hosts, which are network namespaces made here and joined by nothing but one virtual cable.

The namespaces have no names. Each lasts as long as the process that holds it, so nothing is left to remove.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import running
from support import ENVIRONMENT, launch

ADDRESSES = {"first": "192.0.2.1", "second": "192.0.2.2"}
SETTINGS = "--set", "nodes.count=[41,21]"

# It takes the place of ssh. Like ssh, it gives a shell on the other host.
AGENT = '#!/bin/sh\nshift\nexec nsenter --target {pid} --net --uts --mount --ipc sh -c "$*"\n'


class Host:
    def __init__(self, name, stack):
        namespaces = "unshare", "--net", "--uts", "--mount", "--ipc"
        script = f"hostname {name} && ip link set lo up && mount -t tmpfs none /dev/shm && echo ready && read _"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.holder = stack.enter_context(subprocess.Popen([*namespaces, "sh", "-c", script], **pipes))
        assert self.holder.stdout.readline() == b"ready\n", "this check needs root, and the packages iproute2 and mount"

    def run(self, *command, cwd="/", env=None, check=True):
        enter = "nsenter", f"--target={self.holder.pid}", "--net", "--uts", "--mount", "--ipc"
        words = [*enter, "env", f"--chdir={cwd}", "timeout", "-k", "5", "120", *map(str, command)]
        done = subprocess.run(words, env=ENVIRONMENT | (env or {}), input="", capture_output=True, text=True)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def bytes_sent(self):
        rows = (line.split() for line in self.run("cat", "/proc/net/dev").stdout.splitlines())
        return next(int(row[9]) for row in rows if row[0] == "cable:")


@contextmanager
def two_hosts():
    with ExitStack() as stack:
        first, second = hosts = [Host(name, stack) for name in ADDRESSES]
        first.run("ip", "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", second.holder.pid)
        for host, address in zip(hosts, ADDRESSES.values(), strict=True):
            host.run("ip", "address", "add", f"{address}/30", "dev", "cable")
            host.run("ip", "link", "set", "cable", "up")
        time.sleep(1)  # for the link to come up
        yield hosts


def check(folder):
    running.write_case(folder)
    done = launch(1, "-m", "parrichards", "drip.toml", *SETTINGS, "--set", "time.end=5", cwd=folder)
    assert done.returncode == 0, done.stderr
    with two_hosts() as (first, second):
        (folder / "agent").write_text(AGENT.format(pid=second.holder.pid))
        (folder / "agent").chmod(0o755)
        for shared in (True, False):
            work = folder / ("shared" if shared else "apart")
            work.mkdir()
            running.write_case(work)
            if not shared:
                second.run("mount", "-t", "tmpfs", "none", work)
            run_stop_and_resume(first, second, work, shared)
            running.assert_same_answer(running.read(work / "drip.h5"), running.read(folder / "drip.h5"))
            print(
                f"hosts: run, stopped, resumed and extended over TCP, {'with' if shared else 'without'} a shared folder"
            )


def run_stop_and_resume(first, second, work, shared):
    def solve(ranks, *arguments, **env):
        places = ",".join(f"{address}:{count}" for address, count in zip(ADDRESSES.values(), ranks, strict=True))
        settings = {"plm_rsh_agent": work.parent / "agent", "pml": "ob1", "btl": "tcp,self", "rtc": "^hwloc"}
        words = [word for name, value in settings.items() for word in ("--mca", name, value)]
        launcher = shutil.which("mpirun"), *words, "--bind-to", "none", "--host", places
        program = sys.executable, "-m", "parrichards", "drip.toml", *SETTINGS, "--resume", *arguments
        return first.run(*launcher, *program, cwd=work, env=env, check=False)

    if not shared:
        done = solve((1, 1))
        assert done.returncode == 2 and "rank 1 on second cannot" in done.stderr, done.stderr
        second.run("cp", work.parent / "drip.toml", work)
    sent = second.bytes_sent()
    done = solve((2, 2), PARRICHARDS_STOP_FILE=os.devnull)  # which is there from the start
    assert done.returncode == 75 and ("Not every rank can write" in done.stderr) != shared, done.stdout + done.stderr
    done = solve((1, 2))
    assert done.returncode == 0 and "on 3 ranks, resuming at" in done.stdout, done.stdout + done.stderr
    done = solve((1, 1), "--set", "time.end=5")
    assert done.returncode == 0, done.stdout + done.stderr
    assert second.bytes_sent() - sent > 500_000
    assert shared or second.run("ls", "-A", work).stdout.split() == ["drip.toml"]
