"""A profile's time, as markets, libraries and spreadsheets write it."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ots
from ots.io.profiles.read import read_periods

FAULTS = Path(__file__).parents[1] / "faults"
GRID = ots.load_case("case9")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("times") / "day.csv"


def read(path, text=None):
    """`text` holds the time columns, with | between rows. Row n gets a load of 300 + n MW."""
    if text is not None:
        header, *rows = text.split("|")
        path.write_text("\n".join([f"{header},load_mw", *(f"{row},{300 + n}" for n, row in enumerate(rows))]), "utf-8")
    periods = read_periods(GRID, str(path))
    return [p.label for p in periods], [p.hours for p in periods], " ".join(next(iter(periods)).grid.warnings)


@pytest.mark.parametrize(
    ("name", "loads"),
    [("ranges", [310, 295, 290]), ("time_utc", [310, 295]), ("mtu_range", [310, 295]), ("date_and_hour", [310, 300])],
)
def test_hours_of_one_day(name, loads):
    periods = read_periods(GRID, str(FAULTS / f"profile_{name}.csv"))
    found = [(p.label, p.hours, round(100 * p.grid.buses.pd.sum(), 9)) for p in periods]
    assert found == [(f"2030-01-14 0{hour}:00", 1, load) for hour, load in enumerate(loads)]


@pytest.mark.parametrize(
    "text",
    [
        "time|2030-01-14 22:00-23:00|2030-01-14 23:00-24:00|2030-01-15 00:00-01:00",
        "time|2030-01-14T22:00-23:00|2030-01-14T23:00-00:00|2030-01-15T00:00-01:00",
        "time|2030-01-14 22:00:00-23:00:00|2030-01-14 23:00:00-00:00:00|2030-01-15 00:00:00-01:00:00",
        "time|2030-01-14 22:00-22:59|2030-01-14 23:00-23:59|2030-01-15 00:00-00:59",
        "time|2030-01-14 22-23|2030-01-14 23-00|2030-01-15 00-01",
        "time|2030-01-14T22:00/2030-01-14T23:00|2030-01-14T23:00/2030-01-15T00:00|2030-01-15T00:00/2030-01-15T01:00",
        "time|1/14/30 10:00 PM to 11:00 PM|1/14/30 11:00 PM to 12:00 AM|1/15/30 12:00 AM to 1:00 AM",
        "MTU (CET/CEST)|14.01.2030 22:00 - 14.01.2030 23:00"
        "|14.01.2030 23:00 - 14.01.2030 00:00|15.01.2030 00:00 - 01:00",
        "Date,Time|2030-01-14,22:00\u201323:00|2030-01-14,23:00\u201324:00|2030-01-15,0:00\u20131:00",
        "Date,Hour|2030-01-14,22 - 23|2030-01-14,23 - 00|2030-01-15,00 - 01",
        "Date,Hour|2030-01-14,23|2030-01-14,24|2030-01-15,1",
        "Date,Hour|2030-01-14,22|2030-01-14,23|2030-01-15,0",
        "Date,Hour|2030-01-14,HE23|2030-01-14,HE24|2030-01-15,HE01",
        "Date,Hour|2030-01-14,23:00|2030-01-14,24:00|2030-01-15,01:00",
        "Date,Time|2030-01-14 00:00:00,22:00|2030-01-14 00:00:00,23:00|2030-01-15 00:00:00,00:00",
        "Date,Hour Ending|20300114,23:00|20300114,00:00|20300115,01:00",
        "Market Day,HourEnding|1/14/2030,23|1/14/2030,24|1/15/2030,1",
        "Hour Ending|01/14/2030 23:00|01/14/2030 24:00|01/15/2030 01:00",
        "Interval End|2030-01-14 23:00|2030-01-15 00:00|2030-01-15 01:00",
        "Date,From,To|14.01.2030,22:00,23:00|14.01.2030,23:00,00:00|15.01.2030,00:00,01:00",
        "Start date,Start time,End date,End time|2030-01-14,22:00,2030-01-14,23:00|2030-01-14,23:00,2030-01-15,00:00"
        "|2030-01-15,00:00,2030-01-15,01:00",
        "Year,Month,Day,Hour,Minute|2030,1,14,22,0|2030,1,14,23,0|2030,1,15,0,0",
        "Year,Month,Day,Period|2030,1,14,23|2030,1,14,24|2030,1,15,1",
        "|2030-01-14 22:00:00|2030-01-14 23:00:00|2030-01-15 00:00:00",
        "snapshot|2030-01-14 22:00:00|2030-01-14 23:00:00|2030-01-15 00:00:00",
    ],
)
def test_three_hours_around_midnight(path, text):
    assert read(path, text) == (["2030-01-14 22:00", "2030-01-14 23:00", "2030-01-15 00:00"], [1, 1, 1], "")


@pytest.mark.parametrize(
    ("text", "labels", "hours", "warning"),
    [
        ("time|00:00-01:00|01:00-02:00", "00:00|01:00", [1, 1], ""),
        ("time|23:00|24:00", "23:00|24:00", [1, 1], ""),
        ("HE|1|2", "00:00|01:00", [1, 1], ""),
        ("hour|1|2", "1|2", [1, 1], ""),
        ("date|2030-03-30|2030-03-31|2030-04-01", "30 00:00|31 00:00|01 00:00", [24, 24, 24], ""),
        ("Time (CET/CEST)|2030-03-30|2030-03-31|2030-04-01|2030-04-02", "", [24, 23, 24, 24], "23 h at line 3"),
        ("start,end|00:00,06:00|06:00,08:00", "00:00|06:00", [6, 2], "uneven"),
        ("time|0|1|3|4", "0|1|3|4", [1, 2, 1, 1], "uneven: 1 h, but 2 h at line 3"),
        ("time|0|15|30", "0|15|30", [15, 15, 15], "taken as hours"),
        ("|0|1", "0|1", [1, 1], "taken as hours"),
        ("time|2030-01-14 00:00-01:00|2030-01-14 03:00-04:00", "00:00|03:00", [1, 1], "covers 2 h before line 3"),
        ("time|2030-01-14 00:00-06:00|2030-01-14 07:00-09:00", "00:00|07:00", [6, 2], "uneven"),
        ("Date,Hour|2030-01-14,1|2030-01-14,2", "00:00|01:00", [1, 1], "taken as the hour ending"),
        ("Date,Settlement Period|2030-01-14,1|2030-01-14,2", "00:00|00:30", [0.5, 0.5], ""),
        ("Year,Month,Day,Period|2030,1,1,287|2030,1,1,288", "23:50|23:55", [1 / 12] * 2, "5 minutes"),
        (",snapshot|0,2030-01-14 00:00:00|1,2030-01-14 03:00:00", "00:00|03:00", [3, 3], "1 (unnamed) is ignored"),
        ("snapshot,time|0,00:00|1,00:30", "00:00|00:30", [0.5, 0.5], "'snapshot' is ignored"),
        ("time,day,to|0:00,Mon,me|2:00,Mon,you", "00:00|02:00", [2, 2], "'day', 'to' are ignored"),
        # Offsets
        ("time|2030-01-14 04:00-05:00|2030-01-14 05:00-05:00", "04:00-05:00|05:00-05:00", [1, 1], ""),
        ("time|2030-01-14 00:00:00-01:00|2030-01-14 02:00:00-01:00", "00:00-01:00|02:00-01:00", [2, 2], ""),
        ("time|2030-01-14T00:00Z|2030-01-14T00:15Z", "00:00+00:00|00:15+00:00", [0.25, 0.25], ""),
        ("time|14.01.2030 00:00 +0100|14.01.2030 00:00 UTC-01:00", "00:00+01:00|00:00-01:00", [2, 2], ""),
        ("time|2030-11-03 01:00-04:00|2030-11-03 01:00-05:00", "01:00-04:00|01:00-05:00", [1, 1], ""),
        ("time|2030-01-14 00:00-01:00|2030-01-14 00:30-01:00", "00:00-01:00|00:30-01:00", [0.5, 0.5], ""),
        # Clock changes
        ("time|2030-10-27 02:00|2030-10-27 02:00", "02:00|02:00 (repeated)", [1, 1], "back an hour on 2030-10-27"),
        ("time|2030-03-10 00:00|2030-03-10 01:00|2030-03-10 03:00", "", [1, 1, 1], "forward an hour on 2030-03-10"),
        ("time|2030-03-17 00:00|2030-03-17 01:00|2030-03-17 03:00", "", [1, 2, 2], "uneven"),
        ("Time (UTC)|2030-03-31 00:00|2030-03-31 01:00|2030-03-31 03:00", "", [1, 2, 2], "uneven"),
        ("time,tz|2030-03-31 01:00,Europe/Paris|2030-03-31 03:00,Europe/Paris", "01:00|03:00", [1, 1], ""),
        ("MTU (CET/CEST)|31.03.2030 01:00 - 31.03.2030 03:00", "01:00", [1], ""),
        ("time|2030-10-27 01:00-02:00|2030-10-27 02:00-02:00|2030-10-27 02:00-03:00", "", [1, 1, 1], "back"),
        (
            "MTU (CET/CEST)|27/10/2030 01:00:00 - 27/10/2030 02:00:00 (CEST)"
            "|27/10/2030 02:00:00 (CEST) - 27/10/2030 02:00:00 (CET)|27/10/2030 02:00:00 (CET) - 27/10/2030 03:00:00",
            "01:00|02:00|02:00 (repeated)",
            [1, 1, 1],
            "",
        ),
        (
            "DeliveryDate,HourEnding,DSTFlag|11/03/2030,02:00,N|11/03/2030,02:00,Y|11/03/2030,03:00,N",
            "2030-11-03 01:00|01:00 (repeated)|02:00",
            [1, 1, 1],
            "month first",
        ),
        (
            "DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag|2030-11-03,2,4,N|2030-11-03,2,1,Y",
            "01:45|01:00",
            [0.25, 0.25],
            "",
        ),
        ("Hour Ending|2030-11-03 02:00|2030-11-03 02:00 DST", "01:00|01:00 (repeated)", [1, 1], ""),
        ("Date,Hr_End|2030-11-03,02|2030-11-03,02X|2030-11-03,03", "01:00|01:00 (repeated)|02:00", [1, 1, 1], ""),
        ("OPR_DT,OPR_HR|2030-11-03,2|2030-11-03,25|2030-11-03,3", "01:00|01:00 (repeated)|02:00", [1, 1, 1], "back"),
        ("Date,HE|2030-03-10,1|2030-03-10,2|2030-03-10,4", "00:00|01:00|03:00", [1, 1, 1], "forward"),
        (
            "datetime_beginning_utc,datetime_beginning_ept|11/3/2030 5:00:00 AM,11/3/2030 1:00:00 AM"
            "|11/3/2030 6:00:00 AM,11/3/2030 1:00:00 AM",
            "2030-11-03 05:00|06:00",
            [1, 1],
            "'datetime_beginning_ept' is ignored",
        ),
        (
            "Time Stamp,Time Zone,Name,PTID|11/03/2030 01:00:00,EDT,WEST,61752|11/03/2030 01:00:00,EST,WEST,61752",
            "2030-11-03 01:00|01:00 (repeated)",
            [1, 1],
            "'Name', 'PTID' are ignored",
        ),
        (
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL"
            "|2030-01-14T09:00:00-00:00,2030-01-14T10:00:00-00:00,2030-01-14,2,0"
            "|2030-01-14T08:00:00-00:00,2030-01-14T09:00:00-00:00,2030-01-14,1,0",
            "08:00+00:00|09:00+00:00",
            [1, 1],
            "put in order",
        ),
    ],
)
def test_labels_lengths_and_warnings(path, text, labels, hours, warning):
    found, lengths, warnings = read(path, text)
    assert lengths == pytest.approx(hours)
    assert warning in warnings if warning else not warnings
    assert len(set(found)) == len(hours)
    if labels:
        assert [label[-len(end) :] for label, end in zip(found, labels.split("|"), strict=True)] == labels.split("|")


def test_sorted_rows_keep_their_values(path):
    read(path, "start,end|2030-01-14T01:00Z,2030-01-14T02:00Z|2030-01-14T00:00Z,2030-01-14T01:00Z")
    assert [p.grid.buses.pd.sum() for p in read_periods(GRID, str(path))] == pytest.approx([3.01, 3.00])


def test_the_empty_row_of_a_skipped_hour_is_no_period(path):
    rows = [f"31.03.2030 0{h}:00 - 31.03.2030 0{h + 1}:00,{'' if h == 2 else 300}" for h in (1, 2, 3)]
    path.write_text("\n".join(["Time (CET/CEST),load_mw", *rows]))
    assert read(path) == (["2030-03-31 01:00", "2030-03-31 03:00"], [1, 1], "")
    path.write_text(path.read_text().replace("31.03", "30.03"))
    with pytest.raises(ots.InputError, match="line 3: a number is missing"):
        read(path)


@pytest.mark.parametrize(("day", "count", "fourth"), [("2030-03-31", 23, "04:00"), ("2030-10-27", 25, "(repeated)")])
def test_a_day_that_is_numbered_straight_through(path, day, count, fourth):
    labels, hours, warnings = read(path, "|".join(["Date,Hour", *(f"{day},{n + 1}" for n in range(count))]))
    assert (hours, labels[-1]) == ([1] * count, f"{day} 23:00")
    assert labels[3].endswith(fourth) and "uneven" not in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time|2030-01-14 00:00-01:00",
            "line 2: '2030-01-14 00:00-01:00' could be a range or have a UTC offset; write",
        ),
        ("Date,Hour|01/02/2030,1", "line 2: '01/02/2030' could have the day or the month first"),
        ("time|2030-01-14 02:00|2030-01-14 02:00", "line 3: .*'2030-01-14 02:00' does not come after"),
        ("Time (UTC)|2030-10-27 02:00|2030-10-27 02:00", "line 3: .* does not come after"),
        ("time|2030-10-27 02:00|2030-10-27 02:00|2030-10-27 02:00", "line 4: .* does not come after"),
        ("time|00:00-02:00|01:00-03:00", "line 3: .* does not come after the period before"),
        ("start,end|2030-01-14 02:00,2030-01-14 01:00", "line 2: .* does not end after it starts"),
        ("time|00:00-01:00|01:00", "line 3: .*some times have an end"),
        ("time|2030-01-14 00:00Z|2030-01-14 01:00", "line 3: .*some times have a time zone"),
        ("time|00:00|2030-01-14 01:00", "line 3: .*some times have a date"),
        ("Date,Hour|2030-01-14,24|2030-01-14,25", "line 3: '25' lies past the end of its day"),
        ("Date,HE|2030-01-14,0", "line 2: a day has no hour ending '0'"),
        ("Date,Hour|2030-01-14,1|,2", "line 3: the time is missing"),
        ("Date,Period|2030-01-14,59|2030-01-14,60", "line 3: periods up to '60' do not show how long"),
        ("Year,Month,Day,Period|2030,2,30,1", "line 2: cannot read the time '2030-2-30'"),
        ("timestamp,datetime|1:00,2:00", "'timestamp', 'datetime' mean the same"),
        ("Date,Hour|47497,1", "line 2: '47497' is no date"),
        ("time|1:75", "line 2: cannot read the time '1:75'"),
    ],
)
def test_doubtful_times_are_refused(path, text, message):
    with pytest.raises(ots.InputError, match=message):
        read(path, text)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "UTC", "-01:00"])
@pytest.mark.parametrize("start", ["2030-10-26 23:00Z", "2030-11-03 04:00Z"])
def test_what_pandas_writes(path, zone, start):
    index = pd.date_range(start, periods=4, freq="h").tz_convert(zone)
    frame = pd.DataFrame({"load": [0.9, 1.0, 1.1, 1.2]}, index)
    named = frame.rename_axis("snapshot")
    for write in (frame.to_csv, frame.to_parquet, named.to_csv, named.to_parquet, named.reset_index().to_csv):
        write(path)
        assert read(path)[:2] == ([time.isoformat(" ", "minutes") for time in index], [1] * 4)


def test_parquet_with_dates_and_hours(path):
    pl.DataFrame({"Date": [datetime(2030, 1, 2).date()] * 2, "HE": [23.0, 24.0], "load": [1, 1]}).write_parquet(path)
    assert read(path) == (["2030-01-02 22:00", "2030-01-02 23:00"], [1, 1], "")


CHANGES = [
    ("Europe/Berlin", "2030-03-31 01:00"),
    ("Europe/London", "2030-10-27 01:00"),
    ("Europe/Athens", "2021-10-31 01:00"),
    ("America/Chicago", "2030-03-10 08:00"),
    ("America/New_York", "2030-11-03 06:00"),
    ("Australia/Sydney", "2030-04-06 16:00"),
    ("America/Denver", "2030-01-14 08:00"),
]
LAYOUTS = {
    "time": [
        "{a:%Y-%m-%d %H:%M}",
        "{a}",
        "{iso}",
        "{a:%d.%m.%Y %H:%M %Z}",
        "{a:%Y-%m-%d %H:%M}-{b:%H:%M}",
        "{a} - {b}",
    ],
    "MTU": ["{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}", "{a:%d.%m.%Y %H:%M} - {plain_end:%d.%m.%Y %H:%M}"],
    "Date,Time,Time Zone": ["{a:%Y-%m-%d,%I:%M %p,%Z}"],
    "Start,End": ["{a:%Y-%m-%d %H:%M},{b:%Y-%m-%d %H:%M}", "{a},{b}"],
    "Interval End": ["{b:%Y-%m-%d %H:%M}"],
    "Year,Month,Day,Hour,Minute": ["{a:%Y,%m,%d,%H,%M}"],
}


@settings(max_examples=100)
@given(
    st.sampled_from(CHANGES),
    st.sampled_from([(header, row) for header, rows in LAYOUTS.items() for row in rows]),
    st.sampled_from([15, 30, 60]),
    st.integers(0, 7),
)
def test_even_steps_stay_even_through_a_clock_change(path, change, layout, minutes, before):
    zone, step = ZoneInfo(change[0]), timedelta(minutes=minutes)
    first = datetime.fromisoformat(change[1]).replace(tzinfo=UTC) - before * step
    times = [(first + n * step).astimezone(zone) for n in range(9)]
    rows = [layout[1].format(a=a, b=b, iso=a.isoformat(" ", "minutes"), plain_end=a + step) for a, b in pairwise(times)]
    labels, hours, warnings = read(path, "|".join([layout[0], *rows]))
    assert (len(set(labels)), hours) == (8, [minutes / 60] * 8)
    assert "uneven" not in warnings


@settings(max_examples=300)
@given(
    st.sampled_from(["time,", "date,hour", "start,end", "Hour Ending,tz", "date,period", ",he", "hour,minute"]),
    st.lists(
        st.lists(
            st.sampled_from(
                ["2030-10-27", "9999-12-31", " ", "02:00", "24:00", "-", "2", "25", "0", "Z", "1.5", "HE", "-99:99", ""]
            ),
            min_size=4,
            max_size=4,
        ),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 3),
)
def test_garbled_times_raise_only_our_error(path, header, rows, cut):
    try:
        labels, hours, _ = read(path, "|".join([header, *("".join([*row[:cut], ",", *row[cut:]]) for row in rows)]))
    except ots.InputError as error:
        assert "day.csv" in str(error)
    else:
        assert len(set(labels)) == len(labels) and min(hours) > 0
