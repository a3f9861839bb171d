"""info, plot, export, compare and new, as they are typed."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import synthetic
from support import REFERENCE

import parrichards
from parrichards.cli.main import main
from parrichards.cli.new import EXAMPLES
from parrichards.results.lock import Lock

AXIS = np.linspace(0, 1, 5)


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    synthetic.write("r.h5", (AXIS,), title="A \x1b[31m title")

    def typed(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr()
        return " ".join("".join(capsys.readouterr()).split())

    return typed


def test_info(typed):
    shown = typed("info r.h5")
    for part in ("complete", "3, at 0, 1, 2 h", "inflow, top 0.06", "change in storage 0.02", "1,234", "\\x1b"):
        assert part in shown
    assert typed("info r.h5 --case") == " ".join(synthetic.CASE.split())


def test_info_tells_a_killed_run_from_a_live_one(typed):
    synthetic.write("r.h5", (AXIS,), times=(0, 1, np.nan), status="running", end_time=2.0)
    assert "killed, at 1 of 2 h. Run its case with --resume" in typed("info r.h5")
    lock = Lock(Path("r.h5"))
    assert "running, at 1 of 2 h" in typed("info r.h5")
    lock.release()


@pytest.mark.parametrize(
    ("options", "name", "start"),
    [
        ("", "r.png", b"\x89PNG"),
        ("--balance", "r-balance.png", b"\x89PNG"),
        ("--depth-time --field pore_pressure", "r-depth-time.png", b"\x89PNG"),
        ("--phreatic", "r-phreatic.png", b"\x89PNG"),
        ("--rates", "r-rates.png", b"\x89PNG"),
        ("--probes -o p.PDF", "p.PDF", b"%PDF"),
        ("--field flux --time '60 min' last -o a.gif", "a.gif", b"GIF8"),
    ],
)
def test_plot(typed, options, name, start):
    assert typed(f"plot r.h5 --dpi 30 {options}").split()[:2] == ["Wrote", name]
    assert Path(name).read_bytes().startswith(start)


def test_an_export_compares_equal_and_is_not_replaced_unasked(typed):
    typed("export r.h5 -o f.csv --time 2 --field head")
    time, rmse, _, _, points = typed("compare r.h5 f.csv --field head").split("points ")[1].split()[:5]
    assert (float(time), float(rmse), int(points)) == pytest.approx((2, 0, 5), abs=1e-12)
    before = Path("f.csv").read_text()
    assert "--overwrite" in typed("export r.h5 -o f.csv --balance", 2)
    assert Path("f.csv").read_text() == before
    typed("export r.h5 -o f.csv --balance --overwrite")
    assert Path("f.csv").read_text().startswith("time,storage,")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot r.h5 -o r.h5", "must end in one of .png"),
        ("plot r.h5 -o nowhere/r.png", "no folder nowhere"),
        ("plot r.h5 --time 1.5", "The nearest are 0, 1, 2"),
        ("plot r.h5 --time 1,2", "Put spaces between several"),
        ("plot r.h5 --slice 0.3", "as in --slice y=0.3"),
        ("plot r.h5 --balance --time 1", "does not go with --balance"),
        ("plot r.h5 --balance -o b.gif", "nothing to animate"),
        ("plot r.h5 --field saturation", "output.fields"),
        ("export r.h5 -o r.h5 --overwrite", "must end in .csv or .vtu"),
        ("export r.h5 -o r.vtu --probes", "must end in .csv for --probes"),
        ("export r.h5 -o r.csv --field saturation", "output.fields"),
        ("plot r.h5 --time 2024-06-01", "its case has no time.start"),
        ("plot r.h5 --time 01/02/2024", "its day or its month first"),
        ("export r.h5 -o r.csv --balance --totals", "Add --every"),
        ("export r.h5 -o r.csv --every 1 --totals", "--totals needs one of --balance, --probes"),
        ("export r.h5 -o r.csv --balance --every 0", "no longer than the run, which is 2 h"),
        ("export r.h5 -o r.csv --balance --every day", "no longer than the run, which is 2 h"),
        ("export r.h5 -o r.csv --balance --every month", "no time.start"),
        ("export r.h5 -o r.csv --every 0.5", "no output at time 0.5"),
        ("compare r.h5 r.h5 -o c.png", "only sensors"),
        ("plot r.h5 --flow-net", "only a section has a flow net"),
        ("plot r.h5 --flow-lines 0", "between 2 and 100"),
        ("plot r.h5 --stretch nan", "must lie between"),
        ("plot r.h5 --equipotentials 0", "must be positive"),
        ("plot r.h5 --probes --flow-net", "--flow-net does not go with --probes"),
        ("export r.h5 -o r.csv --slice y=1", "--slice needs one of --phreatic"),
        ("compare r.h5 absent.csv", "absent.csv"),
        ("new colum", "Did you mean column?"),
        ("new ../cli/new", "no example"),
        ("new column -o r.h5 --overwrite", "ends in .toml"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(typed, line, message):
    before = Path("r.h5").read_bytes()
    assert message in typed(line, 2)
    assert [path.name for path in Path().iterdir()] == ["r.h5"] and Path("r.h5").read_bytes() == before


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_example_is_listed_and_loads_where_it_is_written(typed, name):
    assert f"{name} {(EXAMPLES / f'{name}.toml').read_text().splitlines()[0][2:]}" in typed("new")
    typed(f"new {name}")
    assert parrichards.load_case(f"{name}.toml").warnings == ()


def test_new_spares_a_case_and_its_data(typed):
    typed("new weather")
    typed("new weather -o second.toml")  # the same data may be shared
    Path("weather.csv").write_text("mine")
    assert "weather.toml: this file exists" in typed("new weather", 2)
    assert "weather.csv: this file exists" in typed("new weather -o third.toml", 2)
    assert Path("weather.csv").read_text() == "mine" and not Path("third.toml").exists()


def test_the_lens_example_is_the_reference_case():
    reference = REFERENCE / "lens3d/case.toml"
    assert tomllib.loads((EXAMPLES / "lens.toml").read_text()) == tomllib.loads(reference.read_text())
