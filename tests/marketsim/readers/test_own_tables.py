"""Users' own tables: read as zoneinfo has them, or refused where an hour could shift."""

import datetime

import pandas as pd
import pytest

from marketsim.readers import read_prices

NEW_YORK = "America/New_York"


def naive(time):
    return f"{time:%Y-%m-%d %H:%M}"


def wall_end(r):
    return naive(r.start.replace(tzinfo=None) + (r.end.astimezone(datetime.UTC) - r.utc))


TABLES = {
    "time,da,rt": lambda r: [naive(r.start), r.da, r.rt],
    "Time,Location,LMP_DAM,LMP_RTM": lambda r: [naive(r.start), "A", r.da, r.rt],
    ",da,rt": lambda r: [naive(r.start), r.da, r.rt],
    "Timestamp,Day-Ahead Price ($/MWh),DA Load (MW),Real Time ($/MWh),RT congestion": lambda r: [
        *(naive(r.start), r.da, 1, r.rt, 2)
    ],
    "Date,Hour,DA,RT": lambda r: [r.day, r.hour_ending, r.da, r.rt],
    "date,hour,da,rt": lambda r: [r.start.date(), r.start.hour, r.da, r.rt],
    "Date,Hr,DA,RT": lambda r: [r.day, r.hours_since_midnight + 1, r.da, r.rt],
    "Date,HE,DA_LMP,RT_LMP": lambda r: [r.day, f"HE{r.hour_ending:02}", r.da, r.rt],
    "Date,Hour Ending,DA,RT": lambda r: [r.day, f"{r.hour_ending % 24}:00", r.da, r.rt],
    "Date,Period,DA,RT": lambda r: [r.day, r.hours_since_midnight + 1, r.da, r.rt],
    "Date,Time,DA,RT": lambda r: [r.day, f"{r.start:%I:%M %p}", r.da, r.rt],
    "Day,Time,DA,RT": lambda r: [r.day, f"{r.hour_ending:02}:00", r.da, r.rt],
    "Day,Hour,DA,RT": lambda r: [r.day, f"{r.start:%H}:00 - {r.hour_ending}:00", r.da, r.rt],
    "Year,Month,Day,Hour,DA,RT": lambda r: [*r.start.timetuple()[:4], r.da, r.rt],
    "Date,Local Time,DA,RT": lambda r: [r.day, f"{r.hour_ending % 24}:00", r.da, r.rt],
    "Stamp,DA,RT": lambda r: [f"{r.day} {r.hour_ending % 24}:00", r.da, r.rt],
    "Datetime,DA,RT": lambda r: [f"{r.start:%F %H}:59:59", r.da, r.rt],
    "MTU,DA,RT": lambda r: [f"{naive(r.start)} - {naive(r.end)}", r.da, r.rt],
    "Interval End,DA,RT": lambda r: [naive(r.end), r.da, r.rt],
    "Hour Ending,DA,RT": lambda r: [wall_end(r), r.da, r.rt],
    "Start,End,DA,RT": lambda r: [naive(r.start), naive(r.end), r.da, r.rt],
    "Date,Hour,Datetime,DA,RT": lambda r: [r.day, r.hour_ending, naive(r.start), r.da, r.rt],
}
WITH_OFFSETS = {
    "time,da,rt": lambda r: [r.start.isoformat(), r.da, r.rt],
    "Time,DA price,RT price": lambda r: [f"{r.start:%d %b %Y %H:%M %Z}", r.da, r.rt],
    "end,da,rt": lambda r: [r.end.isoformat(), r.da, r.rt],
    "time,Time Zone,da,rt": lambda r: [naive(r.start), f"{r.start:%Z}", r.da, r.rt],
    "time (UTC),local time,da,rt": lambda r: [naive(r.utc), naive(r.start), r.da, r.rt],
}
IN_UTC = {
    "time,da,rt": lambda r: [f"{r.utc:%Y-%m-%dT%H:%M:%SZ}", r.da, r.rt],
    "datetime_utc,da,rt": lambda r: [naive(r.utc), r.da, r.rt],
    "timestamp,da,rt": lambda r: [int(r.utc.timestamp()) * 1000, r.da, r.rt],
    "Date,Hour (UTC),da,rt": lambda r: [r.utc.date(), r.utc.hour, r.da, r.rt],
}


@pytest.mark.parametrize("zone", [None, NEW_YORK])
@pytest.mark.parametrize("header", TABLES)
def test_local_times_against_zoneinfo(save, truth, header, zone):
    history = read_prices(save(header, map(TABLES[header], truth())), timezone=zone)
    truth().check(history, offsets=bool(zone))
    assert history.zone == zone


@pytest.mark.parametrize("header", WITH_OFFSETS)
def test_offsets_tell_the_zone(save, truth, header):
    history = read_prices(save(header, map(WITH_OFFSETS[header], truth())))
    truth().check(history)
    assert history.zone == NEW_YORK


def test_offsets_that_fit_two_zones_tell_none(save):
    assert read_prices(save("time,da\n2023-01-20 00:00-05:00,1")).zone is None


@pytest.mark.parametrize("header", IN_UTC)
def test_utc_needs_a_zone(save, truth, refusal, header):
    path = save(header, map(IN_UTC[header], truth()))
    assert "--timezone" in refusal(path)
    truth().check(read_prices(path, timezone="eastern"))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("header", ["time,da,rt", "Date,Hr,DA,RT", "Date,Hour,DA,RT"])
def test_european_clock_changes(save, truth, header, zone):
    prices = truth("Europe/Berlin", days=["2023-03-26", "2023-03-27", "2023-10-29"])
    history = read_prices(save(header, map(TABLES[header], prices)), timezone=zone)
    prices.check(history, offsets=bool(zone))


@pytest.mark.parametrize("zone", [None, NEW_YORK])
@pytest.mark.parametrize("header", ["time,da,rt", "Interval End,DA,RT", "Hour Ending,DA,RT"])
def test_quarter_hours(save, truth, header, zone):
    prices = truth(minutes=15)
    history = read_prices(save(header, map(TABLES[header], prices)), timezone=zone)
    prices.check(history, offsets=bool(zone))


def test_a_column_of_markets_and_a_column_for_each_node(save, truth, refusal):
    rows = [[r.start, m, p] for r in truth() for m, p in (("Day Ahead", r.da), ("RTM", r.rt))]
    truth().check(read_prices(save("time,market,price", rows)))
    assert "line 2" in refusal(save("time,market,price", [[rows[0][0], "HASP", 1], *rows]))
    wide = save("time,EAST,WEST", [[r.start, 0, r.rt] for r in truth()])
    truth().check(read_prices(real_time=wide, node="west"), ["rt"])
    both = save("time,A_DA,A_RT,B_DA,B_RT", [[r.start, 0, 0, r.da, r.rt] for r in truth()])
    assert "--column" in refusal(both)
    truth().check(read_prices(both, node="B"))
    truth().check(read_prices(both, node="A", columns={"da": "B_DA", "rt": "B_RT"}))


def test_named_columns(save, truth, refusal):
    path = save("Tag,Stunde,X,Y", [[r.start.date(), r.hour_ending, r.da, r.rt] for r in truth()])
    columns = {"date": "tag", "hour": "Stunde", "da": "X", "rt": "Y"}
    truth().check(read_prices(path, columns=columns), offsets=False)
    assert "--column" in refusal(path)
    assert 'Did you mean "Stunde"' in refusal(path, columns=columns | {"hour": "Stund"})
    assert 'Did you mean "Stunde"' in refusal(path, columns=columns | {"demand": "Stund"})
    assert 'Did you mean "demand"' in refusal(path, columns={"demnd": "X"})


def test_times_that_look_like_ends_are_never_read_silently(save, truth, refusal):
    day = truth(days=["2023-06-20"])
    rows = [[naive(r.end), r.da, r.rt] for r in day]
    path = save("Timestamp,DA,RT", rows)
    assert '--column end="Timestamp"' in refusal(path)
    day.check(read_prices(path, columns={"end": "Timestamp"}), offsets=False)
    assert read_prices(path, columns={"time": "Timestamp"}).table().time[0].hour == 1
    assert "`columns.end = " in read_prices(save("time,da,rt", rows)).notes[0]


def test_heads_that_hold_only_midnight(save, truth, refusal):
    day = truth(minutes=15, days=["2023-06-20"])
    rows = [[r.day, naive(r.start), r.hour_ending, n, r.da, r.rt] for r in day for n in range(70)]
    path = save("Date,Timestamp,Hour,Node,DA,RT", rows)
    day.check(read_prices(path, node="7"), offsets=False)
    assert "--column time=" in refusal(save("x,Date,Hour,Node,DA,RT", rows), node="7")


def test_a_local_time_beside_an_end_in_utc_is_refused(save, refusal):
    path = save("Interval,GMTIntervalEnd,DA\n2023-06-20 05:00,2023-06-20 10:00,1\n")
    assert "--column" in refusal(path)


def test_hours_that_may_begin_or_end_are_refused(save, refusal):
    path = save("date,hour,da", [["2023-06-20", hour, hour] for hour in range(5, 20)])
    assert "hour_ending" in refusal(path)
    for role, first in (("hour_ending", 4), ("hour_beginning", 5)):
        assert read_prices(path, columns={role: "hour"}).table().time[0].hour == first


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        (
            "2023-06-20 01:00,1\n2023-06-20 01:00,2",
            {},
            "line 2 and line 3 give different day-ahead",
        ),
        ("2023-11-05 01:00,1\n2023-11-05 01:00,2\n2023-11-05 01:00,3", {}, "different"),
        ("2023-03-12 01:00,1\n2023-03-12 02:00,1", {"timezone": NEW_YORK}, "line 3: the clock"),
        ("2023-06-20 01:00-04:00,1\n2023-06-20 02:00,1", {}, "line 3"),
        ("2023-06-20,1\n2023-06-21,1", {}, "no times of day"),
        ("2023-06-20 01:00,1\n,2", {}, "line 3: the empty cell in column time"),
        ("2023-06-20 01:00,1\n2023-06-31 01:00,2", {}, 'line 3: "2023-06-31 01:00"'),
        ("soon,1\n2023-06-20 01:00,2", {}, 'line 2: "soon"'),
        ("9999-06-20 01:00,1", {}, "1970 to 2099"),
        ("2023-06-20 01:00,1e9", {}, "beyond"),
        ("2023-06-20 01:00,", {}, "every price is empty"),
        ("2023-06-20 01:00,1", {"timezone": "America/New_Yrok"}, "America/New_York"),
        ("2023-06-20 01:00,1", {"date_order": "ymd"}, "dmy or mdy"),
    ],
)
def test_refusals_name_the_place_or_the_cure(save, refusal, rows, options, said):
    assert said in refusal(save(f"time,da\n{rows}\n"), **options)


def test_gaps_are_not_taken_for_long_intervals(save, truth):
    day = truth(minutes=15, days=["2023-06-20"])
    rows = [[r.start, r.da, r.rt] for r in day if r.start.hour != 5 or not r.start.minute]
    assert read_prices(save("time,da,rt", rows)).hours == 23
    rows = [[r.start, r.da, r.rt if r.start.hour % 2 else ""] for r in truth(days=["2023-06-20"])]
    assert read_prices(save("time,da,rt", rows)).hours == 12


def test_resolution_may_differ_by_column_and_change_along_the_file(save, truth):
    days = [*truth(days=["2023-06-19"]), *truth(minutes=15, days=["2023-06-20"])]
    rows = [[r.start, "" if r.start.minute else 5, r.start.minute] for r in days]
    read = read_prices(save("time,da,rt", rows)).days()
    assert read.day_ahead.tolist() == [[5] * 24] * 2
    assert read.real_time.tolist() == [[0] * 24, [22.5] * 24]


def test_frames_with_an_index_of_times_and_a_historys_own_table(truth):
    index = pd.to_datetime([r.utc for r in truth()]).tz_convert(NEW_YORK)
    frame = pd.DataFrame([[r.da, r.rt] for r in truth()], index, ["da", "rt"])
    history = read_prices(frame)
    truth().check(history)
    truth().check(read_prices(history.table()))
    truth().check(read_prices(frame.tz_localize(None)), offsets=False)
    truth().check(read_prices(day_ahead=frame.da.rename("LMP"), real_time=frame.rt.rename("LMP")))


def test_a_point_before_three_digits_between_semicolons_is_not_guessed(save, refusal):
    """Where semicolons part the cells, 1.234 is as likely to be a thousand as one."""
    rows = "".join(f"2024-01-01 {hour:02}:00;1.234;{hour}\n" for hour in range(24))
    assert "decimal mark or a thousands mark" in refusal(save(f"time;da;rt\n{rows}"))
    assert read_prices(save(f"time;da;rt\n{rows}".replace(";", ","))).table()["da"].iloc[0] == 1.234
