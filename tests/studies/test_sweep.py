"""Sweeps: their tables, their summaries, and the handing out of members."""

import csv
import os
import signal
import subprocess

import pytest
import tomli_w
from support import ENVIRONMENT, command, on_ranks
from twins import STORM

import parrichards
from parrichards.cli.main import main
from parrichards.studies.table import read_variants

# All the rain soaks in, so what enters is its rate times the day that it lasts.
CASE = STORM.case | {"time": {"end": 1}}
RAIN = "boundary.top.rain"


def summary(folder):
    with (folder / "summary.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "text",
    [
        "name,soil.sandy loam.Ks,initial.steady\na,2.5 cm/d,true\nb,,false\n",
        "name,soil.sandy loam.Ks,initial.steady\n,cm/d,-\na,2.5,true\nb,,false\nTotal,2.5,\n",
        "My runs\n\nName;soil.sandy loam.Ks (cm/d);initial.steady;note\na;2,5;TRUE;wet\n;;;\nb;;FALSE;\n",
        '\ufeff"name"\t"soil.sandy loam.Ks [cm/d]"\t"initial.steady"\r\n"a"\t2.50\tTrue\r\n# later\r\n"b"\t\tFalse\r\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "m.csv").write_bytes(text.encode())
    assert [(one.name, one.values) for one in read_variants(tmp_path / "m.csv")] == [
        ("a", {"soil.sandy loam.Ks": "2.5 cm/d", "initial.steady": "true"}),
        ("b", {"initial.steady": "false"}),
    ]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("Ks\n1\n", "no row of headings"),
        ("soil.loam.n,Ks\n2,1\n", 'the heading "Ks" is not a key'),
        ("soil.loam.n,soil.loam.n\n2,2\n", "stands twice"),
        ("soil.loam.n\n", "no rows"),
        ("soil.loam.ksat\n1\n2\n", 'Did you mean "Ks"?'),
        ("name,soil.loam.n\na,2\nA,3\n", '2 members of the sweep are called "a"'),
    ],
)
def test_a_wrong_table_is_refused_before_anything_runs(tmp_path, table, said):
    (tmp_path / "m.csv").write_text(table)
    with pytest.raises(parrichards.InputError, match=said):
        parrichards.sweep(parrichards.build_case(CASE), tmp_path / "m.csv", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_bad_member_is_recorded_and_mended(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text(tomli_w.dumps(CASE))
    table, line, out = tmp_path / "m.csv", ["sweep", "c.toml", "m.csv", "-o", "out"], tmp_path / "out"
    table.write_text(f'{RAIN},soil.loam.class,nodes.count\n1,sand,\n-2,loam,\n3,loam,"[11]"\n')
    assert main(line) == 1 and "2 complete, 1 failed" in capsys.readouterr().out
    first, bad, last = summary(out)
    assert [float(row["inflow/top"]) for row in (first, last)] == pytest.approx([1, 3])
    assert bad["status"] == "failed" and "must not be negative" in bad["message"]
    assert parrichards.Result(out / "member-0003.h5").node_count == 11
    assert main(line) == 2 and "--resume" in capsys.readouterr().err

    made = (out / "member-0001.h5").stat().st_mtime_ns
    table.write_text(table.read_text().replace("-2", "2").replace("\n3", "\n4"))
    assert main([*line, "--resume"]) == 1 and (out / "member-0001.h5").stat().st_mtime_ns == made
    _, mended, changed = summary(out)
    assert float(mended["inflow/top"]) == pytest.approx(2) and "other settings" in changed["message"]
    assert main([*line, "--overwrite"]) == 0 and float(summary(out)[2]["inflow/top"]) == pytest.approx(4)


def groups_take_members_as_they_come_free(folder):
    from mpi4py import MPI

    from parrichards.studies.pool import Pool

    # The first task ends only once the other group has done all the rest, which fixed shares would never allow.
    answers = {}

    def work(task, group, serve):
        while task == 0 and group.rank == 0 and len(answers) < 5:
            serve()
        return MPI.COMM_WORLD.rank, group.allreduce(1)

    pool = Pool(MPI.COMM_WORLD, 2, work)
    found = pool.lead(lambda: pool.map(range(6), answers.__setitem__, lambda: False) or answers)
    assert found == {0: (0, 2)} | dict.fromkeys(range(1, 6), (2, 3))

    def wait(task, group, serve):
        while group.rank == 0 and not serve():
            pass

    # Only the first rank learns that it is time to stop, as under a launcher that passes on no signals.
    pool, asked, heard = Pool(MPI.COMM_WORLD, 2, wait), iter(range(100)), {}
    assert pool.lead(lambda: pool.map(range(6), heard.__setitem__, lambda: next(asked) > 9) or sorted(heard)) == [0, 1]

    members = [{RAIN: rate} for rate in (1, -1, 2, 3)] + [{"name": "slow/steps", "time.step": 0.02, RAIN: 4}]
    rows = parrichards.sweep(parrichards.build_case(CASE), members, folder, ranks_per_member=2)
    assert [row.get("inflow/top", 0) for row in rows] == pytest.approx([1, 0, 2, 3, 4])
    assert (rows[1]["status"], rows[4]["member"]) == ("failed", "slow-steps")
    with pytest.raises(parrichards.InputError, match="exists"):
        parrichards.sweep(parrichards.build_case(CASE), members, folder)


def test_groups_take_members_as_they_come_free(tmp_path):
    on_ranks(5, groups_take_members_as_they_come_free, str(tmp_path), timeout=200)


def test_a_killed_sweep_resumes_on_other_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text(tomli_w.dumps(CASE))
    (tmp_path / "m.csv").write_text("\n".join([RAIN, *(str(k / 4) for k in range(1, 17))]))
    line = ["sweep", "c.toml", "m.csv", "-o", "out", "--resume"]
    launched = ["timeout", "-s", "KILL", "200", *command(2, "-m", "parrichards", *line)]
    with subprocess.Popen(launched, env=ENVIRONMENT, stdout=subprocess.PIPE, start_new_session=True) as process:
        next(text for text in process.stdout if b"complete" in text)
        os.kill(int((tmp_path / "out" / ".summary.csv.lock").read_text().split()[1]), signal.SIGKILL)
    assert any(row["status"] != "complete" for row in summary(tmp_path / "out"))
    assert main(line) == 0
    assert [float(row["inflow/top"]) for row in summary(tmp_path / "out")] == pytest.approx(
        [k / 4 for k in range(1, 17)]
    )
