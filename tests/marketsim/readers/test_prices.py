"""Mixes of files, folders and archives; how they are merged; and the limits."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from marketsim.readers import limits, read_prices


def one_market(prices, market, name="price"):
    return f"time,{name}\n" + "".join(f"{r.start},{getattr(r, market)}\n" for r in prices)


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_folder_of_archives_and_strays(save, truth, tmp_path):
    days = truth.DAYS
    daily = {d: [r for r in truth() if str(r.start.date()) == d] for d in days}
    inner = {f"{d}.zip": zipped({"x.csv": one_market(daily[d], "rt")}) for d in days}
    save(zipped(inner | {"__MACOSX/._x.csv": b"\0\5", "read me.pdf": "%PDF"}), name="all/RTM.zip")
    save(gzip.compress(one_market(truth(), "da").encode()), name="all/day_ahead/2023.csv.gz")
    save("first,last,energy\n1,2,3", name="all/loads.csv")
    save(one_market(truth(), "da"), name="all/bids.csv")
    steps = []
    history = read_prices(tmp_path / "all", progress=lambda *step: steps.append(step))
    truth().check(history)
    assert len(history.sources) == 7
    told = " ".join(history.notes)
    assert all(name in told for name in ("loads.csv", "read me.pdf", "bids.csv"))
    assert steps == sorted(steps) and len(set(steps)) > 7 and steps[-1][0] == steps[-1][1]
    truth().check(read_prices(str(tmp_path / "all/**/*.gz"), [tmp_path / "all/RTM.zip"]))


def test_markets_by_flag_and_by_elimination(save, truth, refusal):
    a, b = (save(one_market(truth(), m), name=f"{n}.csv") for m, n in (("da", "a"), ("rt", "b")))
    stated = save(one_market(truth(), "da", "da"), name="stated.csv")
    truth().check(read_prices(day_ahead=a, real_time=[b]))
    truth().check(history := read_prices(stated, b))
    assert "b.csv: taken as real-time" in history.notes[0]
    assert "--day-ahead or --real-time" in refusal(a, b)
    assert "--day-ahead or --real-time" in refusal(
        stated, a
    )  # the same prices are not the other market
    assert "holds day-ahead prices" in refusal(real_time=stated)


def test_hourly_prices_give_way_to_finer_ones_only_if_they_agree(save, refusal):
    fine = save("time,rt", [[f"2023-06-20 05:{m:02}", m] for m in (0, 15, 30, 45)], "fine.csv")
    history = read_prices(fine, save("time,rt\n2023-06-20 05:00,22.5"))
    assert history.table(15).rt.tolist() == [0, 15, 30, 45]
    assert "23 and 22.5" in refusal(fine, save("time,rt\n2023-06-20 05:00,23"))


def test_files_on_different_clocks(save, truth, refusal):
    local = save(one_market(truth(), "da", "da"), name="a.csv")
    bare = save("time,rt", [[f"{r.start:%F %H:%M}", r.rt] for r in truth()], "b.csv")
    in_utc = save("time,rt", [[r.utc, r.rt] for r in truth()], "c.csv")
    truth().check(read_prices(local, bare))
    truth().check(read_prices(local, in_utc))
    assert "--timezone" in refusal(local, save(one_market(truth("America/Chicago"), "rt", "rt")))


def test_nodes(save, refusal):
    east = save("time,node,da\n2023-06-20 05:00,EAST HUB,1", name="east.csv")
    west = save("time,node,rt\n2023-06-20 05:00,WEST HUB,2", name="west.csv")
    assert "--node: EAST HUB, WEST HUB" in refusal(east, west)
    assert 'Did you mean "WEST HUB"' in refusal(east, west, node="WEST_HUB")
    history = read_prices(east, west, node="west\xa0hub")
    assert (history.node, history.markets) == ("WEST HUB", ("rt",))
    assert history.notes == ("east.csv: skipped, as the node is not there",)


def test_a_sheet_for_each_node_or_market(tmp_path, truth, refusal):
    for names, options in ((("A", "B"), {"node": "b"}), (("Day-ahead", "Real-time"), {})):
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
            for name, market in zip(names, ("da", "rt"), strict=True):
                rows = [[r.start.replace(tzinfo=None), getattr(r, market)] for r in truth()]
                frame = pd.DataFrame(rows, columns=["time", "rt" if options else "LMP"])
                frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
        markets = ["rt"] if options else ["da", "rt"]
        truth().check(read_prices(path, **options), markets, offsets=False)
        assert not options or "choose it with --node" in refusal(path)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"\x89PNG\0\0\0\rIHDR", "is not a table"),
        (b"<?xml version='1.0'?>\n<report/>", "CSV form"),
        (b"time,da,rt\n", "no rows"),
        (b"PAR1 and no more", "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (zipped({"a.csv": "time,da\n" * 99})[:-30], "damaged"),
        (gzip.compress(b"time,da\n" * 99)[:-12] + bytes(4), "damaged"),
        (zipped({"a.pdf": "x"}), "a.pdf"),
        (zipped({}), "is empty"),
        (b"x" * (9 * 2**20), "line over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_prices(save, refusal, content, said):
    assert said in refusal(save(content))


def test_sources_that_are_not_there(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "none.csv")
    assert "no file" in refusal(tmp_path)
    assert "no file" in refusal(str(tmp_path / "*.csv"))
    assert "--prices" in refusal()
    assert "paths or DataFrames" in refusal(3)


def test_limits(save, truth, refusal, monkeypatch, tmp_path):
    text = one_market(truth(), "da", "da")
    with (huge := save(text, name="huge.csv")).open("ab") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "limit of 4 GB" in refusal(huge)
    huge.unlink()
    nested = text
    for level in range(4):
        nested = zipped({"a.zip" if level else "a.csv": nested})
    assert "nested" in refusal(save(nested))
    assert "times its packed size" in refusal(save(zipped({"a.csv": b"\n" * 2**26 + b"\n"})))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ999999"] = 1
    book.save(tmp_path / "far.xlsx")
    assert "ZZ999999" in refusal(tmp_path / "far.xlsx")
    for name, said in (("FILES", "files"), ("ROWS", "rows"), ("TOTAL_BYTES", "All files")):
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, 2)
            assert said in refusal(save(zipped({"a.csv": text, "b.csv": text})))


def test_reading_text_imports_neither_pandas_nor_arrow():
    code = "import sys, marketsim.readers.files.text;"
    code += "sys.exit(bool({'pandas', 'pyarrow'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("node", "price"), [("1", 1), ("N1", 1), ("n12", 12), ("120", 120)])
def test_a_node_whose_name_or_number_is_part_of_every_line(tmp_path, node, price):
    lines = ["datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,version_nbr"]
    lines += [f"2024-01-01 {h:02}:00,{n},N{n},{n},1" for h in range(24) for n in range(1, 131)]
    (tmp_path / "many.csv").write_text("\n".join(lines))
    history = read_prices(tmp_path / "many.csv", node=node)
    assert (history.hours, history.mean_da, history.node) == (24, price, f"N{price}")
