"""Stand-ins for the services, on loopback, that the real libraries are pointed at.

Every price is made up from its node, market and instant, so a test can tell where each belongs.
"""

import io
import json
import re
import socket
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

KEY = "made-up-key-31415"
EASTERN, CENTRAL, AMSTERDAM = "America/New_York", "America/Chicago", "Europe/Amsterdam"
PNODES = [
    (1, "WESTERN HUB", "HUB"),
    (2, "EASTERN HUB", "HUB"),
    (3, "OAK", "GEN"),
    (4, "OAK", "LOAD"),
]


def price(node, market, instant):
    step = int(instant.timestamp()) // 300
    return step % 9973 / 4 - 50 + sum(str(node).encode()) + {"da": 0, "rt": 7, "long": 3}[market]


def instants(day, zone, minutes):
    start, end = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (0, 1))
    edges = start.tz_localize(zone), end.tz_localize(zone)
    return pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")


class Services:
    """What the server has, what it was asked, and how it is to misbehave.

    gaps:     (market, "YYYY-MM-DD") that it lacks.
    troubles: each is given a request in turn: None to answer it, or a function that answers.
    """

    key, price, instants = KEY, staticmethod(price), staticmethod(instants)

    def __init__(self):
        self.asked, self.gaps, self.troubles = [], set(), []
        self.currency = {"da": "EUR", "rt": "EUR"}
        self.zone, self.two_prices, self.page = AMSTERDAM, True, 100

    def answer(self, request):
        self.asked.append(request)
        if self.troubles and (trouble := self.troubles.pop(0)):
            return trouble(request)
        return getattr(self, request.path.split("/")[1])(request)

    def nyiso(self, request):
        pattern = r"(dam|rt)lbmp_(zone|gen)-(\d{4})(\d\d)(\d\d)"
        prefix, kind, *date = re.search(pattern, request.path).groups()
        market, day = prefix[:2], "-".join(date)
        if (market, day) in self.gaps:
            return 404, ""
        lines = [
            "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
            "Marginal Cost Congestion ($/MWHr)"
        ]
        for at in instants(day, EASTERN, 60):
            for node in ("N.Y.C.", "WEST") if kind == "zone" else ("MILL_1",):
                lines.append(f"{at:%m/%d/%Y %H:%M},{node},1,{price(node, market, at)},1.5,-2.5")
        return 200, "\n".join(lines)

    def spp(self, request):
        day = "-".join(re.search(r"SL-(\d{4})(\d\d)(\d\d)", request.query["path"]).groups())
        market, minutes = ("da", 60) if "/da-lmp" in request.path else ("rt", 5)
        if (market, day) in self.gaps:
            return 404, ""
        lines = [
            "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC"
            if market == "da"
            else "Interval, GMT Interval, Settlement Location Name, PNODE Name, LMP, MLC, MCC, MEC"
        ]
        for at in instants(day, CENTRAL, minutes):
            end = at + pd.Timedelta(minutes=minutes)
            stamps = f"{end:%m/%d/%Y %H:%M:%S},{end.tz_convert('UTC'):%m/%d/%Y %H:%M:%S}"
            for node in ("SPPNORTH_HUB", "SPPSOUTH_HUB"):
                lines.append(f"{stamps},{node},P,{price(node, market, at)},1,2,3")
        return 200, "\n".join(lines)

    def pjm(self, request):
        if request.headers["Ocp-Apim-Subscription-Key"] != KEY:
            return 401, "{}"
        query = request.query
        if request.path.endswith("pnode"):
            fixed = {"effective_date": "2010-01-01", "voltage_level": None}
            items = [
                {"pnode_id": number, "pnode_name": name, "pnode_subtype": kind, **fixed}
                for number, name, kind in PNODES
            ]
        else:
            items = list(self._pjm_rows(request.path.split("/")[-1][:2], query))
        first = int(query["startRow"]) - 1
        page = items[first : first + int(query["rowCount"])]
        return 200, json.dumps({"totalRows": len(items), "items": page})

    def _pjm_rows(self, market, query):
        ends = (
            pd.Timestamp(end, tz=EASTERN) for end in query["datetime_beginning_ept"].split("to")
        )
        for at in pd.date_range(*ends, freq="h"):
            for number, name, kind in PNODES:
                chosen = query.get("pnode_id") == str(number) or query.get("type") == f"*{kind}*"
                if chosen and (market, f"{at:%Y-%m-%d}") not in self.gaps:
                    parts = ("system_energy", "congestion", "marginal_loss")
                    yield {
                        "datetime_beginning_utc": f"{at.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}",
                        "pnode_id": number,
                        "pnode_name": name,
                        "type": kind,
                        f"total_lmp_{market}": price(number, market, at),
                        **{f"{part}_price_{market}": 1.0 for part in parts},
                    }

    def entsoe(self, request):
        query = request.query
        if query["securityToken"] != KEY:
            return 401, f"<html>Unauthorized: {query['securityToken']}</html>"
        market = {"A44": "da", "A85": "rt"}[query["documentType"]]
        area = query.get("in_Domain") or query["controlArea_Domain"]
        start, end = (pd.Timestamp(query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
        # Whole days of the auction's clock, whatever was asked for.
        first, last = (at.tz_convert(AMSTERDAM).date() for at in (start, end - pd.Timedelta("1s")))
        days = [f"{day:%Y-%m-%d}" for day in pd.date_range(first, last)]
        sides = [market, "long"] if market == "rt" else [market]
        series = [
            self._series(area, market, side, day)
            for day in days
            for side in sides
            if (market, day) not in self.gaps
        ]
        if market == "da":
            page = int(query["offset"]) // 100
            series = series[page * self.page : (page + 1) * self.page]
        if not series:
            reason = "<Reason><code>999</code><text>No matching data found</text></Reason>"
            return 200, _document("Acknowledgement", reason)
        if market == "da":
            return 200, _document("Publication", "<type>A44</type>" + "".join(series))
        head = f'<type>A85</type><area_Domain.mRID codingScheme="A01">{area}</area_Domain.mRID>'
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("imbalance.xml", _document("Balancing", head + "".join(series)))
        return 200, packed.getvalue()

    def _series(self, area, market, side, day):
        minutes = 60 if market == "da" and day < "2025-10-01" else 15
        times = instants(day, AMSTERDAM, minutes).tz_convert("UTC")
        tag = "price.amount" if market == "da" else "imbalance_Price.amount"
        category = {"rt": "A05", "long": "A04"}.get(side)
        label = f"<imbalance_Price.category>{category}</imbalance_Price.category>" * bool(category)
        points = "".join(
            f"<Point><position>{position}</position>"
            f"<{tag}>{price('', side if self.two_prices else market, at)}</{tag}>{label}</Point>"
            for position, at in enumerate(times, 1)
        )
        domains = "".join(
            f'<{way}_Domain.mRID codingScheme="A01">{area}</{way}_Domain.mRID>'
            for way in ("in", "out")
        )
        end = times[-1] + pd.Timedelta(minutes=minutes)
        return (
            f"<TimeSeries><businessType>{'A62' if market == 'da' else 'A19'}</businessType>"
            f"{domains * (market == 'da')}"
            f"<currency_Unit.name>{self.currency[market]}</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>"
            f"<Period><timeInterval><start>{times[0]:%Y-%m-%dT%H:%MZ}</start>"
            f"<end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
            f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
        )


def _document(kind, body):
    root = f"{kind}_MarketDocument"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:made-up">{body}</{root}>'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        request = SimpleNamespace(path=address.path, query=query, headers=self.headers)
        if reply := self.server.services.answer(request):  # or else hang up
            status, body, *headers = reply
            body = body.encode() if isinstance(body, str) else body
            usual = {"Content-Length": len(body), "Content-Type": "text/xml"}
            self.send_response(status)
            for name, value in (usual | dict(*headers)).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    """The only addresses that a test may look up or connect to: its own server's."""
    addresses = set()
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def check(address):
        if address not in addresses:  # pytest's failure is one that no library catches
            pytest.fail(f"a connection to {address} was tried")

    def checked_look_up(host, port, *more, **options):
        check((host, port))
        return look_up(host, port, *more, **options)

    def checked_connect(self, address):
        check(address)
        return connect(self, address)

    monkeypatch.setattr(socket, "getaddrinfo", checked_look_up)
    monkeypatch.setattr(socket.socket, "connect", checked_connect)
    monkeypatch.setattr(socket.socket, "connect_ex", checked_connect)
    monkeypatch.setenv("no_proxy", "*")
    return addresses


@pytest.fixture
def services(allowed, monkeypatch):
    for library in ("gridstatus", "entsoe"):
        pytest.importorskip(library, reason="needs the fetch extra")
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.services = services = Services()
    allowed.add(server.server_address)
    base = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr("gridstatus.nyiso.OASIS_POSTINGS_URL", f"{base}/nyiso")
    monkeypatch.setattr("gridstatus.pjm.DATA_MINER_URL", f"{base}/pjm/")
    monkeypatch.setattr("gridstatus.spp.FILE_BROWSER_DOWNLOAD_URL", f"{base}/spp")
    monkeypatch.setattr("entsoe.entsoe.URL", f"{base}/entsoe")
    monkeypatch.setenv("ENTSOE_API_KEY", KEY)
    monkeypatch.setenv("PJM_API_KEY", KEY)
    services.waits, services.sleep = [], time.sleep
    clock = SimpleNamespace(sleep=services.waits.append)
    monkeypatch.setattr("marketsim.studies.fetch.connection.time", clock)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield services
    server.shutdown()
    server.server_close()


@pytest.fixture
def fetch(cli, services):
    """Runs `marketsim fetch` into out.csv, at a usual node of the source."""
    usual = {"nyiso": "N.Y.C.", "pjm": "WESTERN HUB", "spp": "SPPNORTH_HUB", "entsoe": "NL"}

    def run(source, first, last=None, node=None, out="out.csv"):
        services.asked.clear()
        dates = "--from", first, "--to", last or first
        return cli("fetch", source, "--node", node or usual[source], *dates, "--out", out)

    return run
