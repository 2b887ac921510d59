"""JSON and JSON Lines, in and out."""

import gzip
import json
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, strategies as st

from isda_cds.errors import InputError
from isda_cds.tables import json_in
from isda_cds.tables.writing import save_table
from tests.helpers import write
from tests.tables.reading import notes, opened, read

COLUMNS = {"name": ["Acme", "Borealis"], "notional": [5, 2.5]}
ROWS = [{"name": "Acme", "notional": 5}, {"name": "Borealis", "notional": 2.5}]
LINES = "\n".join(map(json.dumps, ROWS))
FRAME = pd.DataFrame(COLUMNS)
SHAPES = {
    "a list of objects": json.dumps(ROWS, indent=2),
    "lines": LINES + "\n\n",
    "gzipped lines": gzip.compress(LINES.encode()),
    "UTF-16": json.dumps(ROWS).encode("utf-16"),
    "a byte-order mark": "\ufeff" + json.dumps(ROWS),
    "a list of lists": json.dumps([list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]),
    "a list a column": json.dumps(COLUMNS),
    "a service's reply": json.dumps({"count": 2, "links": [{"next": None}], "result": {"trades": ROWS}}),
    **{f"pandas' {way}": FRAME.to_json(orient=way) for way in ("columns", "index", "split", "table")},
}
SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(st.characters(codec="utf-8")),
)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_columns(tmp_path, shape):
    columns = read(write(tmp_path, SHAPES[shape]))
    assert {name: columns[name] for name in COLUMNS} == COLUMNS


def test_inner_objects_become_columns_and_missing_keys_are_empty(tmp_path):
    rows = [{"name": "Acme", "terms": {"side": "buy"}, "tags": ["é", 1]}, {"notional": 5}]
    assert read(write(tmp_path, json.dumps(rows))) == {
        "name": ["Acme", None],
        "terms.side": ["buy", None],
        "tags": ['["é", 1]', None],
        "notional": [None, 5],
    }


def test_one_object_is_one_row(tmp_path):
    assert read(write(tmp_path, json.dumps(ROWS[0]))) == {"name": ["Acme"], "notional": [5]}


def test_a_member_beside_the_rows_belongs_to_each(tmp_path):
    path = write(tmp_path, json.dumps({"day": "2026-05-07", "size": 2, "trades": ROWS}))
    assert read(path) == COLUMNS | {"day": ["2026-05-07"] * 2}
    assert "day, given once beside the rows" in notes(path)


def test_of_two_lists_the_one_read_is_named_and_the_other_can_be_asked_for(tmp_path):
    path = write(tmp_path, json.dumps({"open": ROWS, "closed": ROWS[:1]}))
    assert "only the rows under 'open'" in notes(path)
    assert read(path, sheet="closed")["name"] == ["Acme"]
    with pytest.raises(InputError, match="no rows under 'shut'; it has open, closed"):
        read(path, sheet="shut")


def test_a_title_in_brackets_is_not_json(tmp_path):
    assert read(write(tmp_path, "[Confidential]\nname\nAcme\n")) == {"name": ["Acme"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(ROWS)[:-1], "cut short"),
        (LINES + '\n{"name": Acme}', "line 3: this is not valid JSON"),
        ('[{"name": "a", "name": "b"}]', "'name' twice"),
        ('[{"name": "a"}, 5]', "item 2 should be an object"),
        ('[["name", "day"], ["a"]]', "item 2 should be a list of 2 values"),
        ("[]", "is empty"),
        ("// exported\n" + LINES, "it starts '// exported'"),
        ('[{"colour": 1}]', "it starts 'colour'"),
        ('[{"name": ' + "[" * 33 + "1" + "]" * 33 + "}]", "32 levels of nesting"),
        ("[" * 200_000, "levels of nesting"),
        ('[{"name": ' + "[" * 40_000 + "]" * 40_000 + "}]", "levels of nesting"),
        ('{"name": ' * 40_000 + "1" + "}" * 40_000, "levels of nesting"),
        ('[{"notional": ' + "9" * 5000 + "}]", "digits"),
        (LINES + '\n{"name": "a: b", "name" : "c"}', "line 3: .*an object has the key 'name' twice"),
        (json.dumps([{"name": 1} | dict.fromkeys(map(str, range(16_384)))]), "limit of 16,384 columns"),
    ],
    ids=range(15),
)
def test_bad_json_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, content))


def test_a_key_that_first_appears_late_and_a_type_that_changes_late(tmp_path, monkeypatch):
    monkeypatch.setattr(json_in, "_PIECE_BYTES", 50)
    path = write(tmp_path, '{"name": 1}\n' * 20 + '{"name": "x", "day": 2}\n')
    assert read(path) == {"name": [1] * 20 + ["x"], "day": [None] * 20 + [2]}
    with opened(path) as table:
        save_table(tmp_path / "out.parquet", None, table.header, (block.columns for block in table.blocks()))
    assert read(tmp_path / "out.parquet") == {"name": ["1"] * 20 + ["x"], "day": [None] * 20 + [2]}


@given(
    st.lists(
        st.tuples(
            st.none() | st.text(st.characters(codec="utf-8")),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(["json", "jsonl"]),
    st.integers(12, 40),
)
def test_what_is_written_is_read_back_wherever_the_pieces_end(tmp_path_factory, rows, format, piece):
    path = tmp_path_factory.getbasetemp() / "back"
    columns = dict(zip(("name", "100%"), map(list, zip(*rows, strict=True)), strict=True))
    save_table(path, format, list(columns), [list(columns.values())])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_in, "_PIECE_BYTES", piece)
        assert read(path) == columns


KEYS = st.sampled_from(["name", "day", "columns", "data", "x"])


@given(st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner)))
def test_any_document_is_a_table_or_is_refused(tmp_path_factory, document):
    with suppress(InputError):
        columns = read(write(tmp_path_factory.getbasetemp(), json.dumps(document), "any.json"))
        assert len(set(map(len, columns.values()))) == 1


def test_an_inner_member_may_not_take_the_name_of_a_column(tmp_path):
    with pytest.raises(InputError, match=r"'terms\.day' twice"):
        read(write(tmp_path, json.dumps([{"name": "a", "terms.day": 1, "terms": {"day": 2}}])))
