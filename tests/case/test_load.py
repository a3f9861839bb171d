"""Whole cases: files, overrides, refusals, warnings and changes."""

import re
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from cases import LOAM, at, build, raining, refusal, tables
from support import REFERENCE, ROOT, on_ranks

from parrichards.case import limits, schema
from parrichards.case.changes import changes
from parrichards.case.expressions.parse import FUNCTIONS
from parrichards.case.load import case_from_dict, load_case
from parrichards.errors import InputError
from parrichards.soils.brooks_corey import BrooksCorey
from parrichards.soils.models import MODELS
from parrichards.soils.textures import CLASSES

LENS, WEATHER = REFERENCE / "lens3d" / "case.toml", REFERENCE / "weather" / "case.toml"
COREY = {"name": "clay", "model": "brooks-corey", "theta_r": 0.09, "theta_s": 0.475, "lambda": 0.5, "Ks": 1}
TABLE = {"model": "table", "h": [-1000, -100, -10, 0], "theta": [0.1, 0.2, 0.4, 0.4], "K": [1e-5, 0.01, 5, 10]}


def test_a_reference_case_reads_as_written():
    case = load_case(WEATHER)
    top, bottom = case.boundaries
    assert (case.units.metre, case.units.second, case.text) == (100, 1 / 86400, WEATHER.read_text())
    assert (top.name, top.min_head, top.max_ponding, bottom.type) == ("top", -15000, 0, "free-drainage")
    assert at(top.rain, t=2) == [2.5] and at(case.roots.density, 51, 49) == [1, 0]
    assert case.time.outputs.tolist() == [0, 3, 5, 6, 10, 20, 24, 25, 30]
    assert list(case.inputs) == ["weather.csv"] and case.warnings == ()


def every_rank_reads_the_same_case_and_refusal():
    from parrichards.parallel.startup import world

    case = load_case(WEATHER, ["soil.loam.Ks=2"])
    mine = case.text, dict(case.inputs), case.boundaries[0].rain.breaks(30).tolist(), refusal(".", "soil.loam.xyz=1")
    assert world().allgather(mine) == [mine, mine]


def test_on_two_ranks():
    on_ranks(2, every_rank_reads_the_same_case_and_refusal, timeout=120)


def test_overrides_reach_the_case_and_its_text():
    settings = ["soil.lens.Ks=2 cm/d", "boundary.bottom.value=-1", "nodes.count={}", "nodes.spacing=0.25", "time.end=7"]
    case = load_case(LENS, [*settings, "solver.nonlinear=picard", 'title="a=b"'])
    for one in (case, case_from_dict(tomllib.loads(case.text))):
        assert (one.soils[2].Ks.constant, one.boundaries[1].value.constant) == (pytest.approx(0.02 / 24), -1)
        assert (len(one.nodes.axes[0]), one.time.outputs.tolist()) == (5, [0, 6, 7])
        assert (one.solver.nonlinear, one.title) == ("picard", "a=b")


@pytest.mark.parametrize("key", ["probe.at 0.5 m.at", 'probe."at 0.5 m".at'])
def test_a_name_may_have_dots(key):
    assert build(".", f"{key}=[7]", probe=[{"name": "at 0.5 m", "at": [50]}]).probes[0].at == (7,)


def test_numpy_and_paths_are_taken_and_the_data_left_alone():
    rain = {"time": np.array(["2024-01-01", "2024-01-02"], "datetime64[D]"), "value": np.array([1, 2], np.float32)}
    time = {"end": np.float64(3), "start": date(2024, 1, 1), "output": range(3), "step": None}
    data = tables(nodes={"count": (np.int64(3),)}, time=time, boundary=raining(rain), output={"file": Path("a.h5")})
    case = case_from_dict(data, Path("here"), "mine", ["soil.loam.n=2"])
    assert at(case.boundaries[0].rain, t=1) == [2] and case.output.file == Path("here/a.h5") and LOAM["n"] == 1.56


def test_times():
    assert build(time={"end": 0.35, "output": {"every": 0.1}}).time.outputs.tolist() == [0, 0.1, 0.2, 0.3, 0.35]
    time = {"start": date(2024, 2, 28), "end": date(2024, 3, 1), "output": ["2024-02-29 12:00", "6 h", 0.25]}
    assert build(time=time).time.outputs.tolist() == [0, 0.25, 1.5, 2]
    assert build(output={"checkpoint_every": "10 min"}).output.checkpoint_every == 600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "w.csv").write_bytes((WEATHER.parent / "weather.csv").read_bytes())
    text = WEATHER.read_text().replace('"weather.csv"', r"'data\w.csv'").replace('"loam"', '"Lößlehm"')
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    case = load_case(tmp_path / "c.toml")
    assert case.soils[1].name == "Lößlehm" and at(case.boundaries[0].rain, t=1) == [1.2]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("Ks = 24.96 cm/d", "in quotation marks"),
        ("n = 1,56", "decimal point"),
        ("n = .5", "a digit on each side"),
        ("name = “loam”", "straight quotation marks"),
        (r'file = "data\weather.csv"', "with / in place of"),
        ("steady = True", "small letters"),
    ],
)
def test_slips_in_toml(tmp_path, line, said):
    (tmp_path / "c.toml").write_text(f"[units]\n{line}\n")
    with pytest.raises(InputError, match=f"c.toml, line 2: .*{said}"):
        load_case(tmp_path / "c.toml")


def test_files_that_are_no_case(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(limits.CASE_BYTES + 1)
    (tmp_path / "deep.toml").write_text("a = " + "[" * 5000)
    (tmp_path / "dots.toml").write_text("a" + ".a" * 10**6 + " = 1")
    faults = {"huge.toml": "the limit is 16 MB", "deep.toml": "nested", "dots.toml": "nested", ".": "a folder"}
    for name, said in (faults | {"hug.toml": 'no such file. Did you mean "huge.toml"'}).items():
        with pytest.raises(InputError, match=said):
            load_case(tmp_path / name)


def test_an_error_names_the_file_the_key_the_value_and_the_cure():
    message = 'case.toml: soil "loam": n = 0.56, but n must exceed 1. Is this m rather than n?'
    assert refusal(".", "soil.loam.n=0.56") == message


TOP = {"side": "top", "type": "flux", "value": 1}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("soil.loam.ks=1", 'soil "loam": ks is not a known key. Did you mean "Ks"?'),
        ("soil.loam.Qr=1", 'Did you mean "theta_r"?'),
        ("time.ouput=[1]", 'time.ouput is not a known key. Did you mean "output"?'),
        ("nodes.size=[1]", "There is such a key under [domain]"),
        ("boundry.side=top", 'Did you mean "boundary"?'),
        ("soil.laom.Ks=1", 'no soil is called "laom". Did you mean "loam"?'),
        ("time.end", "write KEY=VALUE"),
        ("time.end.x=1", "has no keys of its own"),
        ("nodes.count=[1,", "not valid TOML"),
        ("soil.loam.h_d=-1", "does not apply to a van-genuchten soil, which takes alpha, n, l and air_entry"),
        ("soil.loam.alpha={}", "alpha is missing: a van-genuchten soil needs alpha and n"),
        ("soil.loam.model=genuchten", 'Did you mean "van-genuchten"?'),
        ("soil.loam.theta_s=43", "not a percentage"),
        ("soil.loam.theta_r=0.5", "must be below theta_s"),
        ("soil.loam.Ks=0", "Ks must be positive"),
        ("soil.loam.Ks=nan", "finite"),
        ("soil.loam.Ks=true", "Ks must be a number"),
        ("soil.loam.Ks=2 cm", "its unit must be like cm/d"),
        ("soil.loam.l=-9", "l must exceed -2 / m"),
        ("soil.loam.where=z > 1", "the first soil fills the domain"),
        ("units.length=km", 'must be "mm", "cm" or "m"'),
        ("initial.theta=0.2", "Give only one of"),
        ("time.end=0", "must end after it starts"),
        ("time.output=[4]", "4 is after time.end"),
        ("time.output.every=1e-9", "The limit is 1,000,000"),
        ("time.start=01/02/2024", "its day or its month first"),
        ("time.end=2024-01-01", "dates need time.start"),
        ("output.fields=['thetta']", 'Did you mean "theta"?'),
        ("solver.petsc=ksp_type gmres", "options as on the command line"),
        (r'title="\u001b[2J"', "control characters"),
        ({"units": None}, "units is missing"),
        ({"soil": LOAM}, "[[soil]], in double brackets"),
        ({"soil": [LOAM, COREY]}, 'soil "clay": where is missing'),
        ({"soil": [LOAM, LOAM | {"name": "b", "where": "z - 5"}]}, "a region is a test"),
        ({"soil": [COREY | {"alpha": 1}]}, "Give one pair only"),
        ({"soil": [{"class": "loam", "model": "gardner"}]}, "textbook values exist only for"),
        ({"soil": [dict(LOAM, model="durner", alpha2=1, n2=3, w2=0.1, l=-50)]}, "do not fall steadily"),
        ({"soil": [TABLE | {"K": [1e-5, 6, 5, 10]}]}, "it rises from h = -10 to h = -100"),
        ({"soil": [TABLE | {"h": [1000, 100, 10, 0]}]}, "not a suction"),
        ({"initial": {"theta": 0.5}}, "at most theta_s = 0.43"),
        ({"initial": {"result": "spinup.h5"}}, "no such file"),
        ({"boundary": [TOP, TOP]}, '"top" is already the name of a boundary'),
        ({"boundary": [TOP | {"name": "roots"}]}, "already the name of the roots' uptake"),
        ({"boundary": [TOP], "source": [{"name": "top"}]}, "already the name of a boundary"),
        *[({"boundary": [TOP | {"name": name}]}, "a name") for name in ("a/b", ".", "", "a\0", "a\nb", "x" * 201)],
        ({"boundary": [TOP | {"side": "left"}]}, 'side must be "top", "bottom" or "any"'),
        ({"boundary": [TOP | {"type": "atmosphere"}]}, 'value = 1, but that does not apply to a boundary of type "atm'),
        ({"boundary": [TOP | {"type": "leaky"}]}, "conductance is missing"),
        ({"boundary": [TOP | {"type": "leaky", "conductance": -1}]}, "must not be negative"),
        ({"boundary": raining(1, evaporation=-1)}, "given as positive rates"),
        ({"boundary": raining(1, min_head=15000)}, "a head, not a suction"),
        ({"boundary": raining({"time": [0, 2, 1], "value": [1, 2, 3]})}, "times must rise, and 1 follows 2"),
        ({"boundary": raining({"time": [1], "value": [1]})}, "needs a value then"),
        ({"boundary": raining({"time": [0, 1], "value": [1]})}, "one value for each time"),
        ({"source": [{"at": [5], "rate": 1}]}, "does not apply to a source at a point"),
        ({"source": [{"at": [5], "discharge": "2 L/h"}]}, "like cm/d"),
        ({"roots": {"transpiration": 1, "density": 1, "h4": 8000}}, "h3_low is -800 by default"),
        ({"roots": {"transpiration": 1, "density": -1}}, "must not be negative"),
        ({"probe": [{"at": [-20]}]}, "z is an elevation, not a depth"),
        ({"probe": [{"plane": {"x": 1}}]}, "this case has only z"),
        ({"solver": {"scheme": "paper", "nonlinear": "newton"}}, "only Picard"),
    ],
)
def test_refusals(change, said):
    message = refusal(".", change) if isinstance(change, str) else refusal(**change)
    assert message.startswith("case.toml: ") and said in message and message.isprintable()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"units": {"length": "m", "time": "d"}}, "a value for centimetres, in a case whose lengths are in m? Then"),
        ({"soil": [LOAM | {"alpha": 3.6}]}, 'Then write "3.6 1/m"'),
        ({"soil": [COREY | {"h_d": 37}]}, "h_d = 37 is positive, like a suction"),
        ({"units": {"length": "cm", "time": "s"}}, "as in coarse gravel"),
        ({"boundary": raining(0, evaporation=4)}, "averages 40 mm a day"),
        ({"initial": {"head": 100}}, "A suction is negative"),
        ({"solver": {"shape": 1}}, "has no effect"),
    ],
)
def test_mistakes_of_the_trade(change, said):
    (warning,) = build(**change).warnings
    assert said in warning


def test_soils_as_given(tmp_path):
    assert build(soil=[COREY | {"h_d": 37}]).soils[0].retention == BrooksCorey(-37, 0.5, 7)
    (tmp_path / "s.csv").write_text("h [m],theta (%),K\n0,40,100\n-0.1,40,50\n-1,20,0.1\n-10,10,1e-4\n")
    for entry in (TABLE, {"model": "table", "file": "s.csv", "K_unit": "mm/d"}):
        (soil,) = build(tmp_path, soil=[entry | {"theta_r": 0.05}]).soils
        S, K = (np.exp(f(np.array([100.0]))) for f in (soil.retention.log_saturation, soil.retention.log_conductivity))
        assert (*(0.05 + (soil.theta_s - 0.05) * S), *(soil.Ks.constant * K)) == pytest.approx((0.2, 0.01))


def test_only_physics_nodes_and_files_count_as_changes():
    old = load_case(WEATHER)

    def changed(*settings):
        return changes(old.text, old.inputs, load_case(WEATHER, settings))

    assert not changed("time.end=9", "time.step=1", "title=b", "solver.nonlinear=picard", "output.file=b.h5")
    assert not changed("initial.head=-100.0", "solver.scheme=conservative")
    assert changed("soil.loam.Ks=2") == ["soil.loam.Ks was 24.96, and is now 2"]
    assert changed("boundary.top.max_ponding=1") == ["boundary.top.max_ponding was not given, and is now 1"]
    assert all(changed(setting) for setting in ("nodes.count=[5]", "boundary.bottom={}", "time.start=2024-01-01"))
    assert changes(old.text, {"weather.csv": "0"}, old) == ["the contents of weather.csv have changed"]


def test_the_reference_page_names_everything():
    page = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    code = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    groups = [keys for keys in vars(schema).values() if isinstance(keys, dict)]
    keys = {key for group in groups for key, form in group.items() if isinstance(form, schema.Form)}
    assert len(keys) > 90 and {*keys, *MODELS, *FUNCTIONS} <= code
    assert all(f"| {name} |" in page for name in CLASSES)


@pytest.mark.parametrize("page", ["case-file.md"])
def test_the_whole_case_on_a_page_loads(tmp_path, page):
    text = (ROOT / "docs" / page).read_text()
    (tmp_path / "weather.csv").write_bytes((WEATHER.parent / "weather.csv").read_bytes())
    (tmp_path / "c.toml").write_text(re.search(r"```toml\n(title.*?)```", text, re.S)[1])
    assert load_case(tmp_path / "c.toml").warnings == ()
