"""A MkDocs hook that fills in tables.

`<!-- settings: module:Class -->` becomes that class's settings, and `<!-- rule sets -->` the files
of `marketsim.market.rule_sets`.
"""

import json
import pkgutil
import re
from typing import Any

from marketsim.market.rule_sets import KEYS, NAMES, Rule, rule_set
from marketsim.settings import Setting, declared

HEAD = "| Key and flag | Default | Meaning | Values |\n|---|---|---|---|\n"


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The page, with its tables filled in."""
    markdown = re.sub(r"^<!-- rule sets -->$", _rule_sets, markdown, flags=re.MULTILINE)
    return re.sub(r"^<!-- settings: (\S+) -->$", _table, markdown, flags=re.MULTILINE)


def _rule_sets(_: re.Match[str]) -> str:
    return "\n".join(map(_rule_set, NAMES))


def _rule_set(name: str) -> str:
    found = rule_set(name)
    rows = "".join(_rule(key, found.rules[key]) for key in KEYS if key in found.rules)
    return (
        f"### `{name}`\n\nThe rules of {found.market}, as found on {found.dated}. Prices are in "
        f"{found.currency}/MWh.\n\n| Key | Value | Source |\n|---|---|---|\n{rows}\n"
        f"Unknown: {', '.join(f'`{key}`' for key in found.unknown)}.\n"
    )


def _rule(key: str, rule: Rule) -> str:
    value = f"`{json.dumps(rule.value)}`{' †' * rule.second_hand}"
    earlier = f" It was {rule.before} before {rule.since}." if rule.since else ""
    return f"| `{key}` | {value} | {rule.source}.{earlier} {rule.note} |\n"


def _table(mark: re.Match[str]) -> str:
    return HEAD + "".join(map(_row, declared(pkgutil.resolve_name(mark[1]))))


def _row(setting: Setting) -> str:
    value = "" if setting.kind is bool else f" {setting.unit}"
    names = f"`{setting.key}`<br>`--{setting.key.replace('_', '-')}{value}`"
    default = "Not set" if setting.default is None else f"`{json.dumps(setting.default)}`"
    return f"| {names} | {default} | {setting.about} | {setting.cure} |\n"
