"""Text files as people save them. Polars gives the values, row numbers and messages that `csv` gives."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, strategies as st

from isda_cds import _limits as limits
from isda_cds.errors import InputError
from isda_cds.tables import delimited
from isda_cds.tables.frames import PolarsColumn
from tests.helpers import EXAMPLES, run, write
from tests.reference import DATA
from tests.tables.reading import notes, opened, read

either_reader = pytest.mark.parametrize("fast", [False, True], ids=["csv", "Polars"])


def choose_reader(patch, *, fast, piece=40):
    """With pieces this short, a small file passes between the two readers many times."""
    patch.setattr(delimited, "_POLARS_BYTES", 0 if fast else np.inf)
    patch.setattr(delimited, "_PIECE_BYTES", piece)
    patch.setattr(delimited, "_KEPT_BYTES", 0)


def outcome(path, **reader):
    with pytest.MonkeyPatch.context() as patch:
        choose_reader(patch, **reader)
        try:
            with opened(path) as table:
                return [
                    (row, block.overflow.get(position), [column[position] for column in block.columns])
                    for block in table.blocks()
                    for position, row in enumerate(block.rows.tolist())
                ]
        except InputError as error:
            return str(error)


def test_polars_takes_the_regular_runs_and_leaves_the_rest(tmp_path, monkeypatch):
    choose_reader(monkeypatch, fast=True)
    regular = '"a, b",1\r\n' * 20
    with opened(write(tmp_path, f"name,notional\n{regular}a,1,too long\n{regular}")) as table:
        blocks = list(table.blocks())
    assert sum(len(block) for block in blocks if isinstance(block.columns[0], PolarsColumn)) >= 30
    assert [block.rows[position] for block in blocks for position in block.overflow] == [22]


@given(st.lists(st.text('a1 é\u00a0,,"\n\r#', max_size=8), max_size=12), st.integers(1, 40))
def test_both_readers_agree_on_any_text(tmp_path_factory, lines, piece):
    path = write(tmp_path_factory.getbasetemp(), "title\nname,notional\n" + "\n".join(lines), "any.csv")
    assert outcome(path, fast=True, piece=piece) == outcome(path, fast=False, piece=1 << 16)


@given(
    st.lists(st.lists(st.text('ab ,;\t"\n\ré', max_size=5), min_size=3, max_size=3), max_size=12),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_both_readers_give_back_what_was_written(tmp_path_factory, rows, delimiter, fast):
    rows = [[f"x{first}", *(cell.strip(" ") for cell in rest)] for first, *rest in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["name", "notional", "day"], *rows])
    path = write(tmp_path_factory.getbasetemp(), text.getvalue(), "written.csv")
    assert outcome(path, fast=fast) == [(number, None, row) for number, row in enumerate(rows, 2)]


@either_reader
@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ('5" pipe,1\nB,2\n6" pipe,3\n', [(2, ['5" pipe', "1"]), (3, ["B", "2"]), (4, ['6" pipe', "3"])]),
        ("A,1\rB,2\r", [(2, ["A", "1"]), (3, ["B", "2"])]),
        ("A\n\n , \n,2,,,\r\n", [(2, ["A", ""]), (5, ["", "2"])]),
        ('"A, Inc" , "1"\n', [(2, ["A, Inc", "1"])]),
        ('"two\nlines",1\nB,2\x1a', [(2, ["two\nlines", "1"]), (3, ["B", "2"])]),
    ],
    ids=["stray quotes", "old Mac", "short and empty rows", "spaces", "line break and Ctrl-Z"],
)
def test_untidy_rows(tmp_path, fast, body, rows):
    path = write(tmp_path, "name,notional\n" + body)
    assert outcome(path, fast=fast) == [(row, None, cells) for row, cells in rows]


@either_reader
def test_a_quotation_mark_that_is_not_closed_swallows_no_rows(tmp_path, fast):
    assert ", row 3: a quotation mark" in outcome(
        write(tmp_path, 'name,day\nA,1\n"B,2\nC,3\n"D",4\n'), fast=fast
    )


def test_a_stray_quotation_mark_in_a_title_and_a_line_break_in_the_header(tmp_path):
    assert read(write(tmp_path, '"Report\nname,day\nA,1\n')) == {"name": ["A"], "day": ["1"]}
    assert list(read(write(tmp_path, 'Report\n"Coupon\n(bp)",name\n1,A\n'))) == ["Coupon\n(bp)", "name"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["", ",\n" * 50])
def test_only_the_last_block_has_come_to_the_end(tmp_path, monkeypatch, encoding, end):
    choose_reader(monkeypatch, fast=False)
    with opened(
        write(tmp_path, ("name,notional\n" + "Société Générale,1\n" * 50 + end).encode(encoding))
    ) as table:
        *earlier, last = (block.progress for block in table.blocks())
    assert max(earlier) < last == 1


def test_endless_empty_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EMPTY_ROWS", 10)
    assert read(write(tmp_path, "name\nA\n" + "\n" * 11)) == {"name": ["A"]}
    with pytest.raises(InputError, match="empty rows"):
        read(write(tmp_path, "name\nA\n" + "\n" * 12))


def test_only_some_columns_have_the_same_rows(tmp_path, monkeypatch):
    choose_reader(monkeypatch, fast=True)
    with opened(write(tmp_path, "name,day,x\n" + "a,1,x\n" * 20 + ",,x\n,,\nb,2,x,,long\n")) as table:
        whole, some = (
            [(block.rows.tolist(), block.columns[1].cells(), block.overflow) for block in table.blocks(only)]
            for only in (None, [1])
        )
    assert some == whole
    assert [row for rows, _, _ in some for row in rows] == [*range(2, 23), 24]


@either_reader
def test_trailing_columns_count_only_if_they_hold_anything(tmp_path, monkeypatch, fast):
    choose_reader(monkeypatch, fast=fast)
    commas = "," * 20_000
    assert read(write(tmp_path, f"name{commas}\nA{commas}\nB{commas}\n")) == {"name": ["A", "B"]}
    assert read(write(tmp_path, f"name{commas}\nA{commas}\nB,note,\n")) == {
        "name": ["A", "B"],
        "": ["", "note"],
    }


def test_as_many_columns_as_a_sheet_has(tmp_path):
    line = ",".join(map(str, range(limits.MAX_COLUMNS - 1)))
    assert len(read(write(tmp_path, f"name,{line}\nA,{line}\n"))) == 16_384
    with pytest.raises(InputError) as caught:
        read(write(tmp_path, f"name,{line},more\n"))
    assert caught.value.code == "limit"


@given(
    st.text("aZ 1.éüßØ€£’–½Ã©", min_size=1, max_size=6).filter(lambda text: text.strip() and "Ã" not in text),  # noqa: RUF001
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_western_encodings_need_no_flag(tmp_path_factory, name, encoding):
    path = write(
        tmp_path_factory.getbasetemp(), f"name,notional\nx{name},5\n".encode(encoding), "encoded.csv"
    )
    assert read(path)["name"] == ["x" + name]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("before", [limits.MIB - 1, 2 * limits.MIB + 5])
def test_the_first_accent_may_come_late_or_between_two_reads(tmp_path, encoding, before):
    text = ("name\n" + ("x" * 999 + "\n") * 3_000)[:before] + "é\n"
    path = write(tmp_path, gzip.compress(text.encode(encoding)))
    assert read(path)["name"][-1].lstrip("x") == "é"
    assert ("Windows-1252" in notes(path)) == (encoding == "cp1252")


def test_a_stray_zero_byte_is_not_taken_for_utf_16(tmp_path):
    with pytest.raises(InputError, match="is not UTF-8"):
        read(write(tmp_path, b"name,notional\nAc\0me,1\nBeta,22\n"))


def test_another_encoding_can_be_named(tmp_path):
    assert read(write(tmp_path, "name\n東京電力\n".encode("cp932")), encoding="cp932") == {
        "name": ["東京電力"]
    }


SAMPLES = sorted([*EXAMPLES.glob("*.csv"), *DATA.glob("*/*.csv"), *DATA.parent.glob("release/files/*.csv")])


@pytest.mark.parametrize(
    "command", ["book", *(pytest.param(c, marks=pytest.mark.slow) for c in ("curve", "check"))]
)
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_command_says_the_same_of_every_sample_with_either_reader(capsys, monkeypatch, command, path):
    choose_reader(monkeypatch, fast=False, piece=1 << 16)
    plain = run(capsys, command, path)
    choose_reader(monkeypatch, fast=True, piece=1 << 20)
    assert run(capsys, command, path) == plain
