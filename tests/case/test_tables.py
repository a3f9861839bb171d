"""Files as people save them."""

from datetime import datetime

import pytest
from cases import at, build, raining, refusal
from hypothesis import given
from hypothesis import strategies as st

from parrichards.case.tables import dates, read_table

CLEAN = "date,rain,site\n2024-06-11,0,Zürich\n2024-06-12,6.5,Bern\n2024-06-13,1250.25,Bern\n"
EUROPEAN = "date;rain;site\n11.06.2024;0;Zürich\n12.06.2024;6,5;Bern\n13.06.2024;1.250,25;Bern\n"
TIME = {"start": "2024-06-11", "end": 3}


def written(folder, content, **keys):
    (folder / "w.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return {"boundary": raining({"file": "w.csv", "column": "rain", **keys}), "time": TIME}


def rain(folder, content, **keys):
    field = build(folder, **written(folder, content, **keys)).boundaries[0].rain
    return [at(field, t=t)[0] for t in (0.5, 1.5, 2.5)]


def dated(spelling):
    return "date;rain\n" + "".join(f"{spelling.format(11 + k)};{v}\n" for k, v in enumerate((0, 6.5, 1250.25)))


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "european": EUROPEAN,
    "hint": "sep=;\n" + EUROPEAN,
    "european tabs": EUROPEAN.replace(";", "\t").replace("1.250", "1\xa0250"),
    "quoted commas": '"date","rain"\n"2024-06-11","0"\n"2024-06-12","6,5"\n"2024-06-13","1250,25"',
    "capitals": CLEAN.upper().replace(",", " , "),
    "title": "Daily rain, June 2024\nStation,Bern\nHeight,540\n\n" + CLEAN,
    "comments": "# from the logger\n# " + CLEAN.replace("\n2024-06-12", "\n# gauge cleaned\n2024-06-12"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", ",,\n\n,,,\n"),
    "units row": CLEAN.replace("site\n", "site\n-,cm/d,-\n"),
    "own unit": "date rain [mm/d]\n2024-06-11 00:00 0\n2024-06-12 00:00 65\n2024-06-13 00:00 12502.5\n",
    "hours": "time (h),rain\n0,0\n24,6.5\n48,1.25025D+03\n",
    "row numbers": ",rain,time\n7,0,0\n8,6.5,1\n9,1250.25,2\n",
    "clock column": "day,hour,rain\n10/06/2024,24:00,0\n12/06/2024,0:00,6.5\n13/06/2024,0:00,1250.25\n",
    "broken note": CLEAN.replace("Zürich", '"wet,\nvery"'),
    **{
        spelling: dated(spelling)
        for spelling in (
            *("{}/06/2024", "6/{}/2024", "6/{}/24 12:00 AM", "2024/6/{}", "202406{}", "{}-Jun-24"),
            *("June {}th, 2024", "Tue, {} Jun 2024", "2024-06-{}T00:00:00Z", "2024-06-{} 00:00:00.000+02:00"),
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(tmp_path, form):
    assert rain(tmp_path, FORMS[form]) == pytest.approx([0, 6.5, 1250.25], rel=1e-15)


@pytest.mark.parametrize(("name", "encoding"), [("осадки", "cp1251"), ("降水量", "cp932"), ("srážky", "cp1250")])
def test_the_column_asked_for_settles_the_code_page(tmp_path, name, encoding):
    assert rain(tmp_path, f"t,{name}\n0,1\n2,3\n".encode(encoding), column=name) == [1, 1, 3]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("6.5", ""), 'w.csv, line 3: rain = "", but a value is needed'),
        (CLEAN.replace("6.5", "NaN"), 'line 3: rain = "NaN", but a value is needed'),
        ("Title\n\n" + CLEAN.replace("6.5", "-9999"), "line 5: rain = -9999, but that is a code for a missing"),
        (CLEAN.replace("6.5", "-1"), "line 3: rain = -1, but it must not be negative"),
        (CLEAN.replace("6.5", "6,5"), "line 3: this row has 4 cells, but the header has 3"),
        (CLEAN.replace("6.5", "1_0"), 'line 3: rain = "1_0", but that is not a number'),
        (CLEAN.replace("06-13", "06-10"), 'line 4: date = "2024-06-10", but time must rise, and line 3'),
        (CLEAN.replace("06-13", "06-31"), 'line 4: date = "2024-06-31", but that is not a date'),
        (CLEAN.replace("Zürich", '"wet'), "line 2: a quotation mark opens here"),
        (CLEAN.replace("rain", "rian"), 'Did you mean "rian"?'),
        (CLEAN.replace("site", "RAIN ").replace("rain", "Rain"), '2 columns are called "rain"'),
        (CLEAN.replace("rain", "rain (h)"), 'is in "h". Give a unit like "cm/d"'),
        (CLEAN.replace("2024-06-11,0,Zürich\n", ""), 'line 2: date = "2024-06-12", but the run starts 1 d before'),
        ("t,rain\n0,1\n1.4,2\n", "line 3: t = 1.4, but this last row lasts only until t = 2.8 d"),
        ("t,rain\n0,x\n1,2\n2,2\n", 'line 2: rain = "x"'),
        ("t,rain\n0,1\nn/a,n/a\n2,2\n3,1", 'line 3: t = "n/a"'),
        ("t rain wind\n0 1 2\n2 2\n", "line 3: this row has 2 cells"),
        ("date,rain\n01/02/2024,1\n01/03/2024,2\n", 'line 2: date = "01/02/2024", but that may be 01 February'),
        ("date,rain\n13/02/2024,1\n02/14/2024,2\n", 'line 3: date = "02/14/2024", but the dates are day-first'),
        ('t,rain\n0,1\n2,"1,234"\n', "line 3: rain = 1,234, but that may be 1234 or 1.234"),
        ("t;rain\n0;1\n2;1.234\n", "line 3: rain = 1.234, but that may be 1.234 or 1234"),
        ("t,rain,sun\n-1,1,\nt,rain,sun\n0,1,1\n9,2,1", 'line 3: t = "t"'),
        ("date,rain\n", "no table was found"),
        (b"PK\x03\x04", "workbook"),
        ("t,rain\n0,\x1b[2J\n2,1\n", r'rain = "\x1b[2J"'),
    ],
)
def test_what_is_wrong_or_in_doubt_is_refused_by_its_line(tmp_path, content, said):
    assert said in refusal(tmp_path, **written(tmp_path, content))


def test_doubts_can_be_settled(tmp_path):
    days = "date,rain\n11/06/2024,1\n12/06/2024,2\n12/07/2024,3\n"
    assert rain(tmp_path, days, date_order="day-first") == [1, 2, 2]
    assert rain(tmp_path, "t;rain\n0;1\n2;1.234\n", decimal=".") == [1, 1, 1.234]
    assert rain(tmp_path, "t\train\tsun\n0\t1\t0,5\n2\t1.234\t1\n") == [1, 1, 1234]
    assert rain(tmp_path, FORMS["own unit"], unit="cm/d") == [0, 65, 12502.5]


def test_a_missing_day_is_noted(tmp_path):
    content = "t,rain\n" + "".join(f"{t},0.{t}\n" for t in (0, 1, 3, 4, 5, 6, 7))
    (warning,) = build(tmp_path, **written(tmp_path, content)).warnings
    assert "w.csv, line 4" in warning and "Are rows missing?" in warning


def test_a_code_among_its_like_is_a_value(tmp_path):
    (tmp_path / "h.csv").write_text("z,head\n0,-998\n1,-999\n2,-1000\n")
    assert read_table(tmp_path / "h.csv").numbers("HEAD").tolist() == [-998, -999, -1000]


def test_time_zones_count():
    moments = [dates.readings(f"2024-03-31T{clock}")["day-first"] for clock in ("01:00+01:00", "03:00+02:00")]
    assert dates.seconds_after(datetime(2024, 3, 31), moments) == [3600, 7200]


@given(
    st.lists(st.floats(-1e20, 1e20), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ","), (" ", ".")]),
)
def test_numbers_come_back_exactly(tmp_path_factory, values, style):
    separator, mark = style
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    rows = [("k", "v"), *((f"{k}.5", repr(value)) for k, value in enumerate(values))]
    path.write_text("\n".join(separator.join(row).replace(".", mark) for row in rows))
    assert read_table(path).numbers("v", measured=False).tolist() == values
