"""A scenario's charging log."""

from typing import TYPE_CHECKING, Any

from marketsim.errors import InputError
from marketsim.loads.sessions import SessionLoads, Sessions

if TYPE_CHECKING:
    import pandas as pd

LOG_KEYS = ("timezone", "columns", "date_order")  # of [population], and of [prices] too
LOG_ALONE = "sessions="  # begins a flag's value that is not for the prices


def recorded(settings: dict[str, Any], zone: str | None, **sizes: Any) -> SessionLoads:
    """Loads drawn from the log that `settings` names. `zone` is that of the prices, if known."""
    table = log_table(settings, "population", zone)
    return SessionLoads(Sessions.of(table), **sizes, notes=table.attrs["notes"])


def log_table(settings: dict[str, Any], home: str, zone: str | None) -> "pd.DataFrame":
    """The log that the table `home` names: "population" or "fleet"."""
    from marketsim.readers.sessions.read import read_log

    section, prices = settings[home], settings.get("prices", {})
    options = {"timezone": prices.get("timezone", zone)}
    options |= {key: section[key] for key in LOG_KEYS if key in section}
    try:
        return read_log(section["sessions"], **options)
    except InputError as error:
        shared = {"`timezone": "Europe/Amsterdam", "`date_order": "dmy"}
        example = next((value for key, value in shared.items() if key in str(error)), None)
        if not (prices and example):
            raise
        raise InputError(
            f"{error} To leave the prices as they are, write the flag's value like "
            f"{LOG_ALONE}{example}, or set the key under [{home}]."
        ) from None
