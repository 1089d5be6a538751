"""A log's settings reach it from scenario files and flags, and leave the prices alone."""

from pathlib import Path

import pytest

from marketsim import scenarios
from marketsim.errors import InputError
from marketsim.scenarios.files import build, read_settings
from marketsim.studies.cli.log_flags import with_flags

UTC_LOG = "Von,departure,kWh\n" + "5/8/2023 15:00Z,5/8/2023 22:00Z,9\n" * 2 + "5/8/2023 15:00Z,,9\n"
LOG = '[population]\nsessions = "log.csv"\ndate_order = "mdy"\ncolumns = { arrival = "Von" }\n'
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)\n" + "".join(
    f"06/20/2023 {hour:02}:00,WEST,1,20\n" for hour in range(24)
)
PRICES = '[prices]\nday_ahead = "nyiso.csv"\n'
RUN = ("population", "--sessions", "log.csv", "--agents", 2, "--policy", "even-spread")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(UTC_LOG)
    Path("nyiso.csv").write_text(NYISO)


def written(text):
    Path("site.toml").write_text(f'version = 1\nextends = "ev-fleet"\n{text}')
    return "site.toml"


@pytest.mark.parametrize(
    ("text", "flags", "hour"),
    [
        (LOG + 'timezone = "Europe/Paris"', {}, 17),
        (LOG + '[prices]\ntimezone = "Europe/Paris"', {}, 17),
        (LOG + PRICES, {}, 11),
        (LOG + 'timezone = "Europe/Paris"\n' + PRICES, {}, 17),
        (LOG + 'timezone = "Europe/Paris"', {"timezone": "America/Chicago"}, 10),
        (LOG + PRICES, {"timezone": "sessions=Europe/Paris", "columns": {"energy": "kWh"}}, 17),
    ],
)
def test_the_zone_of_a_log_in_utc(text, flags, hour):
    settings = with_flags(read_settings(written(text)), {"prices": flags}, {})
    scenario = build(settings, "site.toml")
    assert scenario.population.loads.recorded.arrival.tolist() == [hour, hour]
    assert "dropped 1 of 3" in scenario.population.notes[0]
    assert scenario.synthetic or scenario.prices.zone == "America/New_York"


def test_one_flag_serves_prices_and_log():
    flags = {"files": ["p.csv"], "columns": {"da": "A", "stay": "B"}}
    flags["date_order"] = "mdy,sessions=dmy"
    settings = with_flags({}, {"prices": flags}, {"population": {"sessions": "log.csv"}})
    assert settings == {
        "prices": {"files": ["p.csv"], "columns": {"da": "A"}, "date_order": "mdy"},
        "population": {"sessions": "log.csv", "columns": {"stay": "B"}, "date_order": "dmy"},
    }


def test_no_role_is_both_a_logs_and_a_price_files():
    from marketsim.readers.layouts.roles import ROLES
    from marketsim.readers.sessions import columns

    assert set(ROLES).isdisjoint(columns.ROLES)


def test_a_logs_keys_need_a_log():
    with pytest.raises(InputError, match="timezone is for a log"):
        scenarios.load(written('[population]\ntimezone = "UTC"'))


def test_following_each_refusal_runs_the_market(cli, prices_csv):
    words = [*RUN, "--prices", prices_csv, "--to", "2024-01-03", "--fit", "in-sample"]
    for advice, flag in [
        ("--column arrival=NAME", "--column=arrival=Von"),
        ("--date-order mdy", "--date-order=mdy"),
        ("sessions=Europe/Amsterdam", "--timezone=sessions=Europe/Amsterdam"),
    ]:
        assert advice in cli(*words).refusal
        words.append(flag)
    run = cli(*words, "--json")
    assert run.json[0]["energy"] == pytest.approx(0.009)
    assert "dropped 1 of 3 rows" in run.err
    assert "dropped 1 of 3 rows" in " ".join(run.json[0]["notes"])


def test_a_log_is_not_overwritten_or_mixed_with_a_load(cli):
    assert "log.csv" in cli(*RUN, "--out", "log.csv").refusal
    assert "--load" in cli(*RUN, "--load", "17-22:5").refusal
    assert Path("log.csv").read_text() == UTC_LOG
