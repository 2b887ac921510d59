"""The reader that uses Polars gives the plain reader's values, row numbers and messages."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, strategies as st

from isda_cds.errors import InputError
from isda_cds.tables import delimited, records, source
from isda_cds.tables.polars_frames import PolarsColumn
from tests.helpers import EXAMPLES, run, write
from tests.reference import DATA
from tests.tables.reading import opened


def choose_reader(patch, *, fast, piece=16, run_bytes=40):
    """With pieces this short, a small file passes between the two readers many times."""
    patch.setattr(delimited, "_POLARS_BYTES", 0 if fast else np.inf)
    patch.setattr(source, "_PIECE_BYTES", piece)
    patch.setattr(records, "_RUN_BYTES", run_bytes)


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
def test_both_readers_agree_on_any_text(tmp_path_factory, lines, run_bytes):
    path = write(tmp_path_factory.getbasetemp(), "title\nname,notional\n" + "\n".join(lines), "any.csv")
    assert outcome(path, fast=True, piece=4, run_bytes=run_bytes) == outcome(path, fast=False, piece=1 << 16)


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


SAMPLES = sorted([*EXAMPLES.glob("*.csv"), *DATA.glob("*/*.csv"), *DATA.parent.glob("release/files/*.csv")])


@pytest.mark.parametrize(
    "command", ["book", *(pytest.param(c, marks=pytest.mark.slow) for c in ("curve", "check"))]
)
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_command_says_the_same_of_every_sample_with_either_reader(capsys, monkeypatch, command, path):
    choose_reader(monkeypatch, fast=False, piece=1 << 16)
    plain = run(capsys, command, path)
    choose_reader(monkeypatch, fast=True, run_bytes=1 << 20)
    assert run(capsys, command, path) == plain
