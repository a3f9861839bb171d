"""Runs that are killed at random moments, and resumed each time on another number of ranks.

A run is killed, resumed and killed again until it is complete, and then the next begins. A timer kills one rank or all
of them, a random while after a random one of the run's activities has begun. So a kill can fall within any call.
"""

import json
import mmap
import random
import signal
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

import numpy as np
import running
from support import launch

SETTINGS = "time.end=8", "output.checkpoint_every=1e-6"  # a checkpoint after every step
ACTIVITIES = ("between", "start", "resume", "output", "checkpoint", "finish", "advance")
TOLERANCE = 3e-4  # the default of time.tolerance


def victim(folder, seed):
    """Go on with the result. The first rank notes what is reported, and a rank that is to die what it is doing."""
    from parrichards.driver.recorder import Recorder
    from parrichards.parallel.startup import world
    from parrichards.solve.conservative import Conservative

    comm, chance = world(), random.Random(seed)
    target = chance.choices(["opening", "output", "checkpoint", "advance", "finish"], [2, 4, 3, 2, 0.3])[0]
    turn = chance.randint(1, {"output": 2, "checkpoint": 9, "advance": 9}.get(target, 1))
    doomed, everyone, share = chance.randrange(comm.size), chance.random() < 0.5, chance.random()
    with open(f"{folder}/notes", "r+b") as file:
        notes = mmap.mmap(file.fileno(), 2)  # which outlives the process
    begun, took = Counter(), {}

    def watch(owner, name):
        real, kind = getattr(owner, name), "opening" if name in ("start", "resume") else name

        def watched(*arguments):
            begun[kind] += 1
            if comm.rank == doomed:
                notes[0] = ACTIVITIES.index(name)
            if (kind, begun[kind]) == (target, turn) and (everyone or comm.rank == doomed):
                usual = took.get(kind) or took.get("checkpoint") or 0.02  # seconds
                signal.setitimer(signal.ITIMER_REAL, 1e-6 + share * usual)  # unhandled, its signal kills at once
            began = perf_counter()
            answer = real(*arguments)
            took[kind] = perf_counter() - began
            if comm.rank == doomed:
                notes[0] = 0
            return answer

        setattr(owner, name, watched)

    for name in ACTIVITIES[1:]:
        watch(Conservative if name == "advance" else Recorder, name)
    running.run(folder, "drip.h5", *SETTINGS, resume=True, progress=lambda now: notes.__setitem__(1, now.outputs))
    signal.setitimer(signal.ITIMER_REAL, 0)


def campaign(folder, kills):
    """Each launch is a line in a log, from which a later call goes on."""
    log, result = folder / "log", folder / "drip.h5"
    if not log.exists():
        running.write_case(folder)
        settings = [word for setting in SETTINGS for word in ("--set", setting)]
        done = launch(1, "-m", "parrichards", "drip.toml", *settings, "-o", "unbroken.h5", "--overwrite", cwd=folder)
        assert done.returncode == 0, done.stderr
        log.touch()
    unbroken, past = running.read(folder / "unbroken.h5"), [json.loads(line) for line in log.read_text().splitlines()]
    while sum("killed" in one for one in past) < kills or "killed" in past[-1]:
        if past and "gap" in past[-1]:
            result.unlink(missing_ok=True)
        ranks = random.Random(len(past)).choice([n for n in (1, 2, 3) if not past or n != past[-1]["ranks"]])
        past.append(one_launch(folder, len(past), ranks, unbroken))
        with log.open("a") as file:
            print(json.dumps(past[-1]), file=file)
    during, gaps = Counter(one["killed"] for one in past if "killed" in one), [one.get("gap", 0) for one in past]
    print(f"kills: {during.total()} kills of {len(past) - during.total()} runs lost nothing, during {dict(during)}")
    print(f"kills: the largest RMS gap in theta to the unbroken run is {max(gaps):.1e}, and {TOLERANCE:g} is allowed")


def one_launch(folder, seed, ranks, unbroken):
    path = folder / "drip.h5"
    before = running.read(path) if path.exists() else None
    (folder / "notes").write_bytes(bytes(2))
    done = launch(ranks, __file__, folder, seed, timeout=90, env={"OMPI_MCA_odls_base_sigkill_timeout": "0"})
    assert done.returncode in (0, -signal.SIGALRM, 128 + signal.SIGALRM), done.stdout + done.stderr
    activity, reported = (folder / "notes").read_bytes()
    if before or reported or path.exists():
        after = running.read(path)
        times = running.reached(after)
        assert len(times) >= reported and times == running.reached(unbroken)[: len(times)]
        running.assert_consistent(after)
        if before:
            count = len(running.reached(before))
            assert len(times) >= count
            assert all(np.array_equal(after[name][:count], before[name][:count]) for name in running.FIELDS)
    if done.returncode:
        return {"ranks": ranks, "killed": ACTIVITIES[activity]}
    running.assert_same_answer(after, unbroken, TOLERANCE)
    return {"ranks": ranks, "gap": float(np.sqrt(np.mean((after["theta"] - unbroken["theta"]) ** 2, axis=1)).max())}


if __name__ == "__main__":
    victim(Path(sys.argv[1]), int(sys.argv[2]))
