"""Files that are read whole, as nested values, within limits of size and nesting."""

import json
import re
from typing import Any

import numpy as np

from marketsim.errors import InputError
from marketsim.readers import limits
from marketsim.readers.files.sources import Source
from marketsim.readers.files.text import decoded, wide_encoding

DOCUMENT_BYTES = 256 * limits.MB  # parsed, a document takes about ten times its size
NESTING = 32
JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def is_json(source: Source) -> bool:
    """Whether a file begins as a JSON object does, or a list of objects or of lists."""
    with source.opened() as stream:
        return bool(JSON_START.match(decoded(_narrowed(stream.read(4096)))))


def json_document(source: Source) -> Any:
    """The value in a JSON file. An error gives a place in it, and none of its text."""
    limits.check_size(source.name, source.size, DOCUMENT_BYTES)
    with source.opened() as stream:
        data = stream.read(DOCUMENT_BYTES + 1)
    limits.check_size(source.name, len(data), DOCUMENT_BYTES)
    data = _narrowed(data)
    if _nesting(data) > NESTING:
        raise InputError(
            f"{source.name}: its values are nested more than {NESTING} deep, the limit. "
            "Check that it is the file you meant."
        )
    try:
        return json.loads(decoded(data))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, line {error.lineno}, character {error.colno}: the JSON is damaged or "
            f"cut short ({error.msg.removesuffix(' at').lower()}). Download it again."
        ) from None
    except ValueError:
        raise InputError(
            f"{source.name} holds a number with thousands of digits. Download it again."
        ) from None


def _narrowed(data: bytes) -> bytes:
    """The bytes, in UTF-8 if they were in UTF-16 or UTF-32."""
    encoding = wide_encoding(data)
    return data.decode(encoding, "replace").encode() if encoding else data


def _nesting(data: bytes) -> int:
    """How deep the brackets outside strings go, found before the parser recurses into them."""
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    others = bytes(set(range(256)) - set(b'"[]{}'))
    marks = np.frombuffer(unescaped.translate(None, others), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opening.astype(np.int8) - 1, dtype=np.int32).max(initial=0))
