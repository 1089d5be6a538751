"""A file as people save it gives the clean file's prices, or a message that names the cause."""

import datetime
import random

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketsim.errors import InputError
from marketsim.readers import read_prices
from marketsim.readers.files.text import read_text
from marketsim.readers.tables import delimited

DAYS = ["2023-06-12", "2023-06-13"]


def text_of(prices, time="{:%Y-%m-%d %H:%M}".format, number=str, mark=","):
    rows = [["time", "da", "rt"], *([time(r.start), number(r.da), number(r.rt)] for r in prices)]
    return "".join(mark.join(row) + "\n" for row in rows)


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def serial(time):
    days = (time.replace(tzinfo=None) - datetime.datetime(1899, 12, 30)).total_seconds() / 86400
    return f"{days:.5f}"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(save, truth, monkeypatch, encoding, end):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1001)
    text = "Prix d'été\n" + text_of(truth(days=DAYS))
    path = save(text.replace("\n", end).encode(encoding))
    truth(days=DAYS).check(read_prices(path), offsets=False)
    assert read_text(path) == text


@pytest.mark.parametrize(
    "form",
    [
        {"mark": "\t"},
        {"mark": " , "},
        {"mark": "|"},
        {"mark": ";", "number": european},
        {"mark": ";", "number": lambda value: european(value).replace(".", "\xa0") + " €"},
        {"number": lambda value: f'"{european(value)}"'},
        {"number": '"${:,.2f}"'.format},
        {"number": "{:e}".format},
        {"time": "{:%d/%m/%Y %H:%M}".format},
        {"time": "{:%m/%d/%y %I:%M:%S %p}".format},
        {"time": "{:%d.%m.%Y %H:%M}".format},
        {"time": '"{:%A, %B %d, %Y %I %p}"'.format},
        {"time": "{:%d-%b-%y %H:%M}".format},
        {"time": "{:%Y%m%d%H}".format},
        {"time": "{:%Y%m%dT%H%M%S}".format},
        {"time": lambda t: f"{t - datetime.timedelta(milliseconds=3):%Y-%m-%d %H:%M:%S.%f}"},
        {"time": serial},
    ],
)
def test_spellings(save, truth, form):
    truth(days=DAYS).check(read_prices(save(text_of(truth(days=DAYS), **form))), offsets=False)


@pytest.mark.parametrize(
    "edit",
    [
        lambda head, rows: ["Day-ahead prices,,", "From,2023-06-12,Day-ahead", "", head, *rows],
        lambda head, rows: ["sep=,", head.upper(), ",$/MWh,$/MWh", *rows, ",,", "  ", ",,"],
        lambda head, rows: [head, *rows[:9], "", "# checked 1, 2, 3, 4", head, *rows[9:]],
        lambda head, rows: [head, *rows, "Total,1,2", "Source: our desk, 2023"],
        lambda head, rows: [head, *random.Random(0).sample(rows + rows[:20], len(rows) + 20)],
        lambda head, rows: [head, *(row + "," for row in rows)],
        lambda head, rows: [head + ",note", *(row + ',"two\nlines, really"' for row in rows)],
    ],
)
def test_untidy_rows(save, truth, monkeypatch, edit):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    head, *rows = text_of(truth(days=DAYS)).splitlines()
    truth(days=DAYS).check(read_prices(save("\n".join(edit(head, rows)))), offsets=False)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("-.16", -0.16), ("($12.50)", -12.5), ("-$3", -3), ("\u22124.5", -4.5), ("7.5-", -7.5)],
)
def test_negative_prices_keep_their_sign(save, cell, value):
    assert read_prices(save(f"time,da\n2023-06-20 01:00,{cell}\n")).mean_da == value


def test_thousands_marks_follow_the_rest_of_the_file(save, refusal):
    history = read_prices(save("time;da;demand\n2023-06-20 01:00;12,5;25.825\n"))
    assert history.table().demand[0] == 25825
    assert "thousands mark" in refusal(save("time;da\n2023-06-20 01:00;1,234\n"))


def test_day_and_month_are_not_guessed(save, truth, refusal):
    prices = truth(days=["2023-02-01", "2023-02-02"])
    path = save(text_of(prices, "{:%d/%m/%Y %H:%M}".format))
    assert "--date-order" in refusal(path)
    prices.check(read_prices(path, date_order="dmy"), offsets=False)
    path = save(text_of(truth(days=DAYS), "{:%d/%m/%Y %H:%M}".format))
    assert "line 26" in refusal(path, date_order="mdy")


def test_an_operators_dates_turned_day_first(save, refusal):
    header = "Time Stamp,Name,LBMP ($/MWHr)"
    path = save(header, [["02/11/2023 05:00", "A", 1]], "20231102damlbmp_zone.csv")
    assert read_prices(path).span[0] == datetime.date(2023, 11, 2)
    path = save(header, [[f"0{day}/11/2023 05:00", "A", 1] for day in (1, 2, 3)], "dam.csv")
    assert "--date-order" in refusal(path)


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path, refusal):
    book = openpyxl.Workbook()
    for row in (["time", "da"], [datetime.datetime(2023, 12, 1, 5), 1], ["01/13/2023 05:00", 2]):
        book.active.append(row)
    book.save(tmp_path / "saved.xlsx")
    assert "swapped" in refusal(tmp_path / "saved.xlsx")


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("2023-06-14 00:00,1,n/a\n", 'line 51: "n/a" in column rt is not a number. Leave the cell'),
        ("2023-06-14 00:00,1,234.50,2\n", "line 51 has 4 cells"),
        ("2023-06-14 00:00,1", "line 51 stops after 2 of 3 cells"),
        ('2023-06-14 00:00,1,"2\n2023-06-14 01:00,1,2\n', "line 51: a quote"),
    ],
)
def test_faults_are_refused_at_their_line(save, truth, refusal, monkeypatch, last, said):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 300)
    assert said in refusal(save("\n" + text_of(truth(days=DAYS)) + last))


def test_lines_are_counted_among_other_nodes(save, truth, refusal, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4000)
    rows = [[r.start, f"N{n}", r.da] for r in truth(days=DAYS) for n in range(20)]
    rows[701][2] = "?"
    assert "line 703" in refusal(save("time,node,da", rows), node="n1")


@given(data=st.data())
def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path_factory, truth, data):
    text = bytearray(text_of(truth(days=["2023-11-05"])).encode())
    for _ in range(data.draw(st.integers(1, 6))):
        at = data.draw(st.integers(0, len(text) - 1))
        text[at : at + data.draw(st.integers(0, 9))] = data.draw(st.binary(max_size=3))
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text)
    try:
        assert read_prices(path).hours <= 25
    except InputError as error:
        assert "damaged.csv" in str(error)
