"""JSON files: read in any encoding, and refused past the limits."""

import pytest

from marketsim.errors import InputError
from marketsim.readers.files import documents
from marketsim.readers.files.sources import file_source


def source_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.json").write_text(text, encoding)
    return file_source(tmp_path / "a.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_brackets_in_strings_are_not_nesting(tmp_path, encoding):
    source = source_of(tmp_path, '{"é\\\\": ["\\"' + "[" * 99 + '"]}', encoding)
    assert documents.is_json(source)
    assert documents.json_document(source) == {"é\\": ['"' + "[" * 99]}


def test_a_table_with_bracketed_names_is_not_json(tmp_path):
    assert not documents.is_json(source_of(tmp_path, "[time],[price]\n"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[" * 100_000, "nested more than 32"),
        ('{"a":\n[1, "b', "line 2, character 5"),
        (f"[{'1' * 5000}]", "thousands of digits"),
        ("[" + " " * 2**20 + "]", "over the limit"),
    ],
    ids=["deep", "cut", "digits", "large"],
)
def test_bad_json_is_refused(tmp_path, monkeypatch, text, said):
    monkeypatch.setattr(documents.limits, "DOCUMENT_BYTES", 2**20)
    with pytest.raises(InputError, match=said):
        documents.json_document(source_of(tmp_path, text))
