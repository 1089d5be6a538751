"""A MkDocs hook. It replaces `<!-- settings: module:Class -->` with a table of that class."""

import json
import pkgutil
import re
from typing import Any

from marketsim.settings import Setting, declared

HEAD = "| Key and flag | Default | Meaning | Values |\n|---|---|---|---|\n"


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The page, with its tables filled in."""
    return re.sub(r"^<!-- settings: (\S+) -->$", _table, markdown, flags=re.MULTILINE)


def _table(mark: re.Match[str]) -> str:
    return HEAD + "".join(map(_row, declared(pkgutil.resolve_name(mark[1]))))


def _row(setting: Setting) -> str:
    value = "" if setting.kind is bool else f" {setting.unit}"
    names = f"`{setting.key}`<br>`--{setting.key.replace('_', '-')}{value}`"
    default = "Not set" if setting.default is None else f"`{json.dumps(setting.default)}`"
    return f"| {names} | {default} | {setting.about} | {setting.cure} |\n"
