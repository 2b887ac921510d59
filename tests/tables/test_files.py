"""No output replaces an input, a read-only file or another output of the same run."""

import os

import pytest

from isda_cds._files import atomic_file, note_input, one_run
from isda_cds.errors import InputError
from tests.helpers import run, write
from tests.tables.reading import read

BOOK = (
    "trade_date,currency,maturity,side,notional,coupon_bp,spread_bp\n2026-05-07,USD,5Y,buy,1000000,100,160\n"
)
NAMES = {"itself": None, "symbolic link": os.symlink, "hard link": os.link}


def refused(path):
    before = path.read_bytes()
    with pytest.raises(InputError) as caught, atomic_file(path) as file:
        file.write(b"new")
    return caught.value.code == "unsafe_output" and path.read_bytes() == before


def another_name(path, folder, kind):
    if NAMES[kind] is None:
        return path
    NAMES[kind](path, folder / "link.csv")
    return folder / "link.csv"


@pytest.mark.parametrize("kind", NAMES)
def test_a_table_that_was_read(tmp_path, kind):
    path = write(tmp_path, BOOK)
    with one_run():
        read(path)
        assert refused(another_name(path, tmp_path, kind))


@pytest.mark.parametrize("kind", NAMES)
def test_a_file_in_a_folder_that_was_read(tmp_path, kind):
    (tmp_path / "rates/2026").mkdir(parents=True)
    path = write(tmp_path / "rates/2026", "rates", "sofr.csv")
    with one_run(tmp_path / "rates"):
        assert refused(another_name(path, tmp_path, kind))
        with atomic_file(tmp_path / "rates/new.csv") as file:
            file.write(b"a new file replaces nothing")


def test_an_input_that_is_opened_while_the_output_is_being_written(tmp_path):
    path = write(tmp_path, BOOK)
    with pytest.raises(InputError, match="is an input"), one_run(), atomic_file(path):
        note_input(path)
    assert path.read_text() == BOOK


def test_a_read_only_file_even_outside_a_run(tmp_path):
    path = write(tmp_path, BOOK)
    path.chmod(0o444)
    assert refused(path)


def test_a_second_output_of_one_run_but_not_of_the_next(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "out")
    for _ in range(2):
        with one_run():
            with atomic_file(tmp_path / "out") as file:
                file.write(b"first")
            assert refused(tmp_path / "out")
            assert refused(tmp_path / "link")


def test_a_command_refuses_before_it_writes_anything(capsys, tmp_path):
    book, both = write(tmp_path, BOOK, "book.csv"), tmp_path / "both.csv"
    assert run(capsys, "book", book, "-o", book)[0] == 2
    assert run(capsys, "risk", book, "-o", both, "--html", both)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [BOOK]


def test_a_command_keeps_the_rate_files_of_a_folder(capsys, tmp_path):
    (tmp_path / "rates").mkdir()
    quotes = "trade_date,currency,tenor,rate\n" + "".join(f"2026-05-07,USD,{n}Y,0.04\n" for n in (1, 5, 10))
    rates = write(tmp_path / "rates", quotes, "sofr.csv")
    command = ["book", write(tmp_path, BOOK), "--rates", tmp_path / "rates", "-o"]
    assert run(capsys, *command, tmp_path / "priced.csv")[0] == 0
    assert run(capsys, *command, rates)[0] == 2
    assert rates.read_text() == quotes
