"""No silent guess: a column or a stamp is read on evidence, and each refusal's advice works."""

import gzip
import random

import pandas as pd
import pytest

from marketsim.readers import read_prices

DAYS = ["2023-06-20", "2023-06-21"]
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)"


def naive(time):
    return f"{time:%Y-%m-%d %H:%M}"


@pytest.fixture
def two(save, truth):
    """Saves two days of prices under a header, after a column of times."""

    def write(names, file="prices.csv", prices=lambda r: [r.da, r.rt]):
        rows = [[naive(r.start), *prices(r)][: names.count(",") + 2] for r in truth(days=DAYS)]
        return save(f"time,{names}", rows, file)

    return write


def test_the_shared_cases(shared, refusal):
    folder = shared / "cases/prices"

    def at_17(name, market):
        table = read_prices(folder / name).table()
        return table[market][table.time.dt.hour == 17].tolist()

    assert at_17("own-datetime-and-HE-partial.csv", "da") == [118, 118]
    assert at_17("lmp_5min_20240603_16-20.csv", "rt") == pytest.approx([118])
    assert at_17("spp/RTBM-LMP-DAILY-SL-20240603.csv", "rt") == pytest.approx([117])
    part = read_prices(folder / "spp/RTBM-LMP-DAILY-SL-20240603_part.csv").table()
    assert part.rt.tolist() == pytest.approx(list(range(100, 109)))
    assert read_prices(folder / "shadow").markets == ("da",)
    assert read_prices(folder / "20240603realtime_zone.csv").table(5).rt.max() == 30
    assert "settles on other" in read_prices(folder / "gridstatus_ercot_get_lmp_sced.csv").notes[0]
    wide = read_prices(folder / "own-wide-hours_da.csv")
    assert (wide.hours, wide.mean_da) == (48, 112.5)
    assert "Houston" in refusal(folder / "wide-da.csv", node="West")
    assert "cut short" in refusal(folder / "cut.csv.gz")
    for name in ("ends-morning-download", "miso-part-day_rt", "two-hubs", "own-reserve_rt"):
        assert "--column" in refusal(folder / f"{name}.csv")
    assert "--column da=" in refusal(folder / "pjm-energy-only_da.csv")


@pytest.mark.parametrize("minutes", [60, 15, 5])
@pytest.mark.parametrize("side", ["start", "end"])
@pytest.mark.parametrize(
    ("name", "hour"),
    [
        ("HE", lambda r: r.hour_ending),
        ("Hour Ending", lambda r: f"{r.hour_ending:02}:00"),
        ("Hour Beginning", lambda r: r.start.hour),
        ("Hour", lambda r: r.hour_ending),
    ],
)
def test_a_column_of_hours_settles_the_side(save, truth, minutes, side, name, hour):
    prices = truth(minutes=minutes, days=DAYS)
    prices.rows = prices.rows[60 // minutes : -300 // minutes]
    rows = [[naive(getattr(r, side)), hour(r), r.da, r.rt] for r in prices]
    prices.check(read_prices(save(f"Datetime,{name},DA,RT", rows)), offsets=False)


@pytest.mark.parametrize("minutes", [60, 5])
@pytest.mark.parametrize("form", [naive, str, lambda time: pd.Timestamp(time).tz_convert("UTC")])
def test_ends_that_stop_in_mid_day_are_refused(save, truth, advised, minutes, form):
    prices = truth(minutes=minutes, days=DAYS)
    prices.rows = prices.rows[: -900 // minutes]
    path = save("Timestamp,DA,RT", [[form(r.end), r.da, r.rt] for r in prices])
    ends, starts = advised(path, timezone="eastern")
    prices.check(read_prices(path, columns=ends, timezone="eastern"))
    late = read_prices(path, columns=starts, timezone="eastern").table(minutes)
    assert late.time[0] == prices.rows[0].end.replace(tzinfo=None)


@pytest.mark.parametrize(
    ("kept", "noted"), [(slice(1, None), True), (slice(9, 25), True), (slice(30), False)]
)
def test_starts_that_lack_some_rows_still_read(save, truth, kept, noted):
    prices = truth(days=DAYS)
    prices.rows = prices.rows[kept]
    history = read_prices(save("Timestamp,DA,RT", [[naive(r.start), r.da, r.rt] for r in prices]))
    prices.check(history, offsets=False)
    assert bool(history.notes) == noted


@pytest.mark.parametrize(
    "name",
    [
        *("regulation_price", "RT Spinning Reserve Price", "Shadow Price", "PRC_SHADOW"),
        *("system_energy_price_rt", "RT congestion", "Intraday Price (EUR/MWh)", "aFRR up price"),
        *("RT LMP forecast", "capacity price", "rt_wind", "Look-ahead price"),
    ],
)
def test_another_price_is_refused_until_it_is_named(two, truth, advised, name):
    path = two(name, "x_rt.csv", lambda r: [r.rt])
    [columns] = advised(path)
    truth(days=DAYS).check(read_prices(path, columns=columns), ["rt"], offsets=False)


def test_the_table_around_a_price_may_speak_against_it(two, advised):
    assert advised(two("price,constraint_name", "rt.csv")) == [{"price": "price"}]
    assert advised(two("price", "regulation_rt.csv")) == [{"price": "price"}]
    assert advised(two("DA Energy,DA Loss")) == [{"da": "DA Energy"}]
    assert read_prices(two("DA Energy Price,DA Reserve Price")).columns[0].passed_over == (
        "DA Reserve Price",
    )


def test_rows_of_components_and_forecasts_are_left_aside(save, truth, advised):
    prices = truth(days=DAYS)
    rows = [[naive(r.start), k, p] for r in prices for k, p in (("LMP", r.rt), ("Energy", 1))]
    rows += [["2023-06-22 00:00", "Advisory", 900]]
    history = read_prices(real_time=save("time,type,price", rows))
    prices.check(history, ["rt"], offsets=False)
    assert "49 row(s) of Energy, Advisory" in history.notes[0]
    path = save("time,type,rt", [[naive(r.start), "MCC", r.rt] for r in prices])
    prices.check(read_prices(path, columns=advised(path)[0]), ["rt"], offsets=False)


@pytest.mark.parametrize(
    ("names", "node"),
    [
        ("Houston DA LMP,Houston RT LMP", None),
        ("Houston DA LMP,Houston RT LMP", "HB_HOUSTON"),
        ("DA West Hub,RT West Hub", "WESTERN HUB"),
        ("DA Hourly LMP,RT 5min LMP (final)", "Anywhere"),
        ("ERCOT DA price,ERCOT RT price", "HB_NORTH"),
        ("DA LMP_x,RT LMP_y", None),
        ("Solar Star DA LMP,Solar Star RT LMP", None),
        ("Long Island DA,Long Island RT", "long island"),
        ("SpotPriceEUR,ImbalancePriceEUR", None),
        ("EPEX day-ahead (EUR/MWh),Imbalance price", None),
    ],
)
def test_names_that_speak_against_nothing(two, truth, names, node):
    truth(days=DAYS).check(read_prices(two(names), node=node), offsets=False)


@pytest.mark.parametrize(
    ("place", "asked"),
    [("Houston", "West"), ("Far West", "West"), ("Northwest", "West"), ("LZ_WEST", "HB_WEST")],
)
def test_columns_of_another_node_are_refused(two, truth, refusal, advised, place, asked):
    path = two(f"{place} DA LMP,{place} RT LMP")
    assert place in refusal(path, node=asked)
    [columns] = advised(path, node=asked)
    for cure in ({"node": place}, {"node": asked, "columns": columns}):
        truth(days=DAYS).check(read_prices(path, **cure), offsets=False)


@pytest.mark.parametrize("places", [("HB_NORTH", "HB_WEST"), ("DK1", "DK2"), ("Zone A", "Zone J")])
def test_two_nodes_are_not_paired_unless_asked(two, truth, advised, refusal, places):
    prices, path = truth(days=DAYS), two("{} DA,{} RT".format(*places))
    prices.check(read_prices(path, columns=advised(path)[0]), offsets=False)
    prices.check(read_prices(path, node=places[0]), ["da"], offsets=False)
    prices.check(read_prices(real_time=path), ["rt"], offsets=False)
    apart = two(f"{places[0]} DA", "a.csv"), two(f"{places[1]} RT", "b.csv", lambda r: [r.rt])
    assert "two nodes" in refusal(*apart)
    prices.check(read_prices(*apart, columns=advised(*apart)[0]), offsets=False)


def test_a_spot_price_among_imbalances_is_not_the_real_time_one(two, refusal):
    assert "holds day-ahead" in refusal(real_time=two("Spot price,Imbalance (MWh)"))
    assert read_prices(two("Spot price", "imbalance.csv")).markets == ("da",)
    assert read_prices(real_time=two("Spot price")).markets == ("rt",)


@pytest.mark.parametrize(
    "names", ["Short,Long", "RT price short,RT price long", "- Imbalance price,+ Imbalance price"]
)
def test_two_real_time_prices(two, truth, names):
    path = two(names, prices=lambda r: [r.rt, r.rt - 5])
    truth(days=DAYS).check(history := read_prices(path), ["rt"], offsets=False)
    assert history.mean_rt_long == pytest.approx(history.mean_rt - 5)
    assert not read_prices(path, columns={"rt": names.partition(",")[2]}).two_prices


def test_a_long_price_alone_is_refused_and_one_price_serves_both_sides(two, save, advised):
    path = two("da,rt_long")
    assert read_prices(path, columns=advised(path)[0]).markets == ("da", "rt")
    later = save("time,rt\n2023-06-22 00:00,7", name="later.csv")
    assert read_prices(two("rt_short,rt_long"), later).table().rt_long.iloc[-1] == 7


@pytest.mark.parametrize(
    ("names", "cells", "currency"),
    [
        ("da (EUR/MWh),rt", "{},{}", "EUR"),
        ("da,rt", "£{},£{}", "GBP"),
        ("da ($/MWh),rt ($/MWh)", "{},{}", None),
        ("da ($/MWh),rt,currency", "{},{},CAD", "CAD"),
        ("da (EUR/MWh),rt (GBP/MWh)", "{},{}", "refused"),
        ("da (€/MWh),rt ($/MWh)", "{},{}", "refused"),
        ("da,rt", "€{},£{}", "refused"),
        ("da,rt\n,EUR/MWh,DKK/MWh", "{},{}", "refused"),
        ("da (EUR),rt (EUR),currency", "{},{},SEK", "refused"),
    ],
)
def test_one_currency(save, refusal, names, cells, currency):
    path = save(f"time,{names}\n2023-06-20 05:00,{cells.format(1, 2)}\n")
    if currency == "refused":
        assert "one currency" in refusal(path)
    else:
        assert read_prices(path).currency == currency


def test_currencies_across_files_and_prices_per_kwh(two, save, refusal):
    both = two("da (EUR/MWh),rt (GBP/MWh)")
    assert read_prices(day_ahead=both).currency == "EUR"
    assert "EUR" in refusal(two("da (EUR)", "a.csv"), two("rt (GBP)", "b.csv"))
    assert "per kWh" in refusal(save("time,da\n,EUR/kWh\n2023-06-20 05:00,0.1\n"))


@pytest.mark.parametrize("last", ["08:55", "09:00", "09:05", "09:10"])
def test_nyiso_look_ahead_rows_are_dropped(save, last):
    real = pd.date_range("2023-06-20 00:05", f"2023-06-20 {last}", freq="5min")
    ahead = pd.date_range(real[-1].floor("15min"), periods=9, freq="15min")[1:]
    rows = [
        [time, "WEST", 1, price] for times, price in ((real, 30), (ahead, 900)) for time in times
    ]
    history = read_prices(save(NYISO, rows))
    assert history.table(5).rt.tolist() == [30] * len(real)
    assert "8 look-ahead" in history.notes[0]


@pytest.mark.parametrize("label", ["HE{}".format, str, lambda hour: f"{hour - 1:02}:00"])
def test_a_column_for_each_hour(save, truth, refusal, label):
    prices = truth(days=DAYS)
    header = ",".join(["Date", *map(label, range(1, 25)), "Average"])
    rows = [[day, *(r.da for r in prices if str(r.start.date()) == day), 0] for day in DAYS]
    prices.check(read_prices(save(header, rows, "da.csv")), ["da"], offsets=False)
    assert "--day-ahead" in refusal(save(header, rows, "da_load.csv"))
    path = save(header, rows, "sheet.csv")
    assert "--day-ahead" in refusal(path)
    prices.check(read_prices(day_ahead=path), ["da"], offsets=False)


def test_times_of_day_take_the_date_of_the_title_or_say_that_it_is_missing(save, refusal):
    header = "H,Local Time,Location ID,LMP,Energy Component"
    rows = [["D", f"16:{minute:02}:00", 4000, 7, 1] for minute in range(0, 60, 5)]
    table = read_prices(save(f"C,Report for: 06/03/2024\n{header}", rows)).table()
    assert (table.time.tolist(), table.rt[0]) == (
        [pd.Timestamp("2024-06-03 16:00")],
        pytest.approx(7),
    )
    assert "gives the date" in refusal(save(header, rows))
    assert "date is missing" in refusal(save("time,rt\n16:25:00,1\n"))


def test_a_gzip_file_is_cut_short_wherever_it_is_cut(save, refusal):
    rows = "".join(f"2023-06-20 05:00,{random.Random(n).random()}\n" for n in range(300))
    whole = gzip.compress(f"time,da\n{rows}".encode())
    for cut in (20, 500, 1001, -9, -1):
        assert "cut short" in refusal(save(whole[:cut]))
    assert "packed size" in refusal(save(gzip.compress(bytes(80 * 2**20))))


def test_the_account_of_the_columns(save, truth):
    rows = [[naive(r.end), r.da, 1, r.rt] for r in truth(minutes=15, days=DAYS)]
    files = [save("Interval End,DA,Wind,RT", rows, name) for name in ("a.csv", "b.csv")]
    [read] = read_prices(day_ahead=files).columns
    assert (read.files, read.used) == (("a.csv", "b.csv"), {"end": "Interval End", "da": "DA"})
    assert read.stamps == "times end their intervals, in local time; each lasts 15 minutes"
    assert read.passed_over == ("Wind", "RT")


def test_columns_for_some_hours_and_a_report_that_looks_ahead(save, advised):
    table = read_prices(day_ahead=save("Date,HE8,HE9,HE10,HE11\n2023-06-20,8,9,10,11\n")).table()
    assert (table.time.dt.hour + 1).tolist() == table.da.tolist() == [8, 9, 10, 11]
    path = save("RTDTimestamp,IntervalEnding,LMP\n2023-06-20 10:00,2023-06-20 10:10,1\n")
    assert advised(path) == [{"price": "LMP"}]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date,Time,HE", lambda r: [r.end.date(), f"{r.end:%H:%M}", r.hour_ending]),
        ("Operating Day,Timestamp", lambda r: [r.day, naive(r.end)]),
        ("Operating Day,Timestamp", lambda r: [r.day, naive(r.start)]),
        ("All times are hour ending\nTimestamp", lambda r: [naive(r.end)]),
    ],
)
def test_other_witnesses_of_the_side(save, truth, header, times):
    prices = truth(days=DAYS)
    prices.rows = prices.rows[7:33]
    rows = [[*times(r), r.da, r.rt] for r in prices]
    prices.check(read_prices(save(f"{header},DA,RT", rows)), offsets=False)
