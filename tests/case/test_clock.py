"""Finding the time in a table, and reading columns with gaps."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parrichards.case.tables.clock import find_clock
from parrichards.case.tables.table import parse_table
from parrichards.errors import InputError

# A header, and how a moment is written under it.
LAYOUTS = {
    "station,when,v": "7,{:%Y%m%d%H%M},1",
    ",datum,v": "0,{:%d.%m.%Y %H:%M},1",
    "YEAR,MO,DY,HR,MN,v": "{0.year},{0.month},{0.day},{0.hour},{0.minute},1",
    "v;Tag;Monat;Jahr;Stunde;Minute": "1;{0.day};{0.month};{0.year};{0.hour};{0.minute}",
    "year doy hhmm v": "{:%Y %j %H%M} 1",
    "Year,Month,Day,Time,v": "{:%Y,%b,%d,%H:%M},1",
    "id,day,clock,v": "x,{:%Y-%m-%d,%I:%M %p},1",
    "STN,YYYYMMDD,HH,MM,v": "260,{:%Y%m%d,%H,%M},1",
}


def table(text):
    return parse_table(text.encode(), "t.csv", ["v"])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(list(LAYOUTS)), st.dates(datetime(1900, 1, 1).date(), datetime(2090, 1, 1).date()))
def test_moments_come_back_from_every_layout(header, day):
    moments = [datetime(day.year, day.month, day.day) + k * timedelta(minutes=450) for k in range(9)]
    assert find_clock(table("\n".join([header, *map(LAYOUTS[header].format, moments)]))).dates == moments


@pytest.mark.parametrize(
    ("text", "keys", "second"),
    [
        ("year day v\n() () (mm)\n2024 59 1\n2024 60 2", {}, datetime(2024, 2, 29)),
        ("a,b,c,v\n2024,2,28,1\n2024,2,29,1", {"named": ["a", "b", "c"]}, datetime(2024, 2, 29)),
        ("a,b,v\n2023,59,1\n2023,60,1", {"named": ["a", "b"]}, datetime(2023, 3, 1)),
        ("T_START,T_END,v\n20240601,20240602,1\n20240602,20240603,1", {}, datetime(2024, 6, 2)),
        ("T_START,T_END,v\n20240601,20240602,1\n20240602,20240603,1", {"ends": True}, datetime(2024, 6, 3)),
        ("date,HR,v\n2024-06-01,20,1\n2024-06-02,23,1", {}, datetime(2024, 6, 2)),
        ("date,HH,v\n20240601,23,1\n20240601,24,1", {}, datetime(2024, 6, 2)),
        ("made,day,v\n2025-01-01,2024-06-01,1\n2025-01-01,2024-06-02,1", {}, datetime(2024, 6, 2)),
        ("time,v\n1717200000,1\n1717286400,1", {}, datetime(2024, 6, 2, tzinfo=UTC)),
        ("TIMESTAMP,v\n202312,1\n" + "".join(f"2024{m:02},1\n" for m in range(1, 13)), {}, datetime(2024, 1, 1)),
        ("t,day,v\n0,2024-06-01,1\n5,2024-06-02,1", {}, datetime(2024, 6, 2)),
    ],
)
def test_the_time_is_found(text, keys, second):
    assert find_clock(table(text), **keys).dates[1] == second


def test_without_a_calendar_elapsed_times_win_but_a_row_index_does_not():
    rows = ",day,v\n0,2024-06-01,1\n5,2024-06-02,1"
    assert find_clock(table("t" + rows), dated=False).dates is None
    assert find_clock(table(rows), dated=False).columns == (1,)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("YEAR,MO,DY,v\n2023,2,28,1\n2023,2,29,1", "line 3: DY = 29, but 2023-02 has no such day"),
        ("YEAR,DOY,v\n2023,365,1\n2023,366,1", "line 3: DOY = 366, but 2023 has no such day"),
        ("YEAR,MO,DY,v\n2023,13,1,1", "line 2: MO = 13, but a month is"),
        ("YEAR,DOY,HR,v\n2023,1,30,1\n2023,1,70,1", "line 3: HR = 70, but that is not a time of day"),
    ],
)
def test_impossible_dates(text, said):
    with pytest.raises(InputError, match=said):
        find_clock(table(text))


def test_gaps_are_not_numbers():
    rows = table("t;v\n0;1,5\n1;\n2;NAN\n3;-9999\n4;T\n5;-1\n6;M\n7;88\n8;?!\n")
    needed = np.arange(9) < 8
    values = rows.measurements("v", missing=["m", 88], zero=["T", -1], needed=needed)
    np.testing.assert_array_equal(values, [1.5, np.nan, np.nan, np.nan, 0, 0, np.nan, np.nan, np.nan])
    with pytest.raises(InputError, match='line 6: v = "T", but that is not a number'):
        rows.measurements("v")


@pytest.mark.parametrize(
    "closing", ["end of file", "Total,3", "*** END ***\n\nSource: a service, 2024, page 1, of 2", "\nt,w,x\n5,6,7"]
)
def test_closing_lines_are_not_rows(closing):
    assert table(f"t,v\n0,1\n1,2\n{closing}\n").numbers("v").tolist() == [1, 2]
