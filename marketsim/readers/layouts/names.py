"""What the name of a column or a file says: of the market, the product, the currency, the clock."""

import re
from functools import lru_cache

from marketsim.readers.tables.sheets import key, words


def word_set(text: str) -> frozenset[str]:
    """The words of a text, which are apart by spaces."""
    return frozenset(text.split())


MARKET_WORDS = {
    "da": re.compile(
        r"\b(day ?ahead|elspot(prices)?\b|(lmp|price)?dam?(lb?mps?|lzhbspp|spnp|spp|prices?)?\b)"
    ),
    "rt": re.compile(
        r"\b(real ?time|(lmp|price)?(rt[md]?|rtpd|rtbm|fmm|twi)(lb?mps?|lzhbspp|spp|prices?)?\b)"
    ),
}
IMBALANCE = word_set("imbalance imbalances imb balancing imbalanceprice imbalanceprices")
# What else is sold, or charged, by the MW or the MWh.
OTHER_PRODUCTS = word_set(
    "shadow regulation regup regdn regdown reserve reserves spin spinning nonspin nspin ancillary "
    "rrs ecrs afrr mfrr fcr ffr mileage responsive frequency rmccp rmpcp srmcp sr nsr intraday ida"
)
OF_CONSTRAINTS = word_set("constraint constraints nomogram contingency anc")
CURRENCIES = word_set(
    "usd cad aud nzd sgd eur gbp dkk nok sek chf pln czk huf ron bgn hrk rsd uah mkd jpy inr"
)
DOLLARS = word_set("USD CAD AUD NZD SGD")
SIGNS = {"€": "EUR", "£": "GBP", "$": "$", "euro": "EUR", "euros": "EUR"}
CLOCKS = {
    **dict.fromkeys(("cet", "cest", "mez"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Helsinki"),
    "wet": "Europe/Lisbon",
}


@lru_cache(maxsize=4096)
def market_in(text: str) -> str | None:
    """The market, "da" or "rt", that a name or a title speaks of, if it speaks of just one."""
    spaced = " ".join(words(text))
    found = [market for market, pattern in MARKET_WORDS.items() if pattern.search(spaced)]
    if not found and IMBALANCE & set(words(text)):
        return "rt"
    return found[0] if len(found) == 1 else None


def currencies_in(text: str) -> set[str]:
    """The ISO codes of the currencies that a text names, with "$" for a dollar of any kind."""
    found = {word.upper() for word in words(text) if word in CURRENCIES}
    found |= {
        code for sign, code in SIGNS.items() if sign in (words(text) if sign.isalpha() else text)
    }
    return found | {code.upper() for code in re.findall(r"price(eur|dkk)", key(text))}


def clock_in(name: str, european: bool) -> str | None:
    """The zone that a column of times names. Only a publisher's CET surely keeps summer time."""
    said = set(words(name))
    if fixed := re.search(r"(?i)(?:utc|gmt) ?([+-](?:0?[1-9]|1[0-2]))(?::?00)?(?![\d:])", name):
        return f"Etc/GMT{-int(fixed[1]):+d}"  # IANA counts these westwards
    if {"gmt", "bst"} <= said:
        return "Europe/London"
    if said & {"utc", "gmt"} or re.search(r"^(utc|gmt)|(utc|gmt)$", key(name)):
        return "UTC"
    return next((zone for word, zone in CLOCKS.items() if word in said and european), None)
