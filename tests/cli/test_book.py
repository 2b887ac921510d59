"""isda-cds book."""

import contextlib
import json
import os
import subprocess
import sys

import openpyxl
import pytest

from isda_cds.tables import delimited, writing
from tests.helpers import ALCOA, CASH, CLEAN, EXAMPLES, HEADER, RATES, parse_csv, run, write
from tests.reference import ROOT

COMMAND = [sys.executable, "-m", "isda_cds", "book", "--rates", RATES]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals and resource limits")


def test_the_sample_book_prices_with_no_rates_given(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path))
    status, out, _ = run(capsys, "book", EXAMPLES / "book.csv")
    assert status == 0
    cash = [float(row["cash_amount"]) for row in parse_csv(out)]
    assert cash == pytest.approx([286_069, -2_273_847, 401_277.78], abs=0.5)


def test_a_failed_row_keeps_its_place_and_is_left_out_of_the_totals(capsys, tmp_path):
    text = CLEAN.replace("Alcoa", '" Alcoa, ""Inc"" "') + ALCOA.replace("160", "?") + f"\n{ALCOA}\n"
    status, out, err = run(capsys, "book", write(tmp_path, text), "--rates", RATES)
    rows = parse_csv(out)
    assert status == 1
    assert [{name: row[name] for name in HEADER.split(",")} for row in rows] == parse_csv(text)
    assert [row["status"] == "ok" for row in rows] == [True, True, False, True]
    assert rows[2]["cash_amount"] == ""
    totals = {line.split()[0]: line.replace(",", "").split()[1:] for line in err.splitlines()}
    assert float(totals["USD"][3]) == pytest.approx(2 * CASH[0], abs=1)
    assert float(totals["EUR"][3]) == pytest.approx(CASH[1], abs=0.5)
    assert "row 4: column 'spread_bp' is '?'" in err


def test_added_columns_never_take_the_books_names(capsys, tmp_path):
    text = f"{HEADER},status,computed_status\n{ALCOA},live,mine\n"
    _, out, _ = run(capsys, "book", write(tmp_path, text), "--rates", RATES, "--ignore", "computed_status")
    header, (row,) = out.splitlines()[0].split(","), parse_csv(out)
    assert len(header) == len(set(header))
    assert (row["status"], row["computed_status"], row["computed_computed_status"]) == ("live", "mine", "ok")


def test_defaults_are_said_aloud(capsys, tmp_path):
    flags = ["--trade-date", "24-Jun-14", "--currency", "usd", "--maturity", "5y", "--coupon-bp", "100"]
    _, out, err = run(capsys, "book", write(tmp_path, "spread\n160\n"), "--rates", RATES, "--json", *flags)
    assert json.loads(out)[0]["cash_amount"] == pytest.approx(CASH[0], abs=0.5)
    assert all(f"no {name} column" in err for name in ("notional", "side", "recovery"))


def test_each_output_format_can_be_read_again(capsys, tmp_path):
    source = write(tmp_path, CLEAN.replace("Alcoa", "=1+1"))
    for name in ("out.csv", "out.tsv", "out.xlsx", "out.csv.gz"):
        assert run(capsys, "book", source, "--rates", RATES, "--output", tmp_path / name)[:2] == (0, "")
        rows = parse_csv(run(capsys, "book", tmp_path / name, "--rates", RATES)[1])
        for column in ("cash_amount", "computed_cash_amount"):
            assert [float(row[column]) for row in rows] == pytest.approx(CASH, abs=0.5)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert parse_csv(run(capsys, "book", source, "--rates", RATES, "--verbatim")[1])[0]["name"] == "=1+1"


def test_blocks_and_the_fast_writer_change_nothing(capsys, tmp_path, monkeypatch):
    rows = [ALCOA.replace("160", f"{n * 7.25 + 11}" if n % 50 else "") for n in range(600)]
    arguments = ["book", write(tmp_path, "\n".join([HEADER, *rows])), "--rates", RATES]
    _, plain, totals = run(capsys, *arguments)
    monkeypatch.setattr(writing, "_POLARS_CELLS", 1)
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 6 * 1000)
    _, fast, fast_totals = run(capsys, *arguments)
    assert totals == fast_totals
    for one, other in zip(parse_csv(plain), parse_csv(fast), strict=True):
        for name, text in one.items():
            assert text == other[name] or float(text) == pytest.approx(float(other[name]), abs=1e-6)


def test_the_input_is_never_overwritten(capsys, tmp_path):
    source = write(tmp_path, CLEAN)
    os.link(source, tmp_path / "alias.csv")
    status, _, err = run(capsys, "book", source, "--rates", RATES, "-o", tmp_path / "alias.csv")
    assert (status, source.read_text()) == (2, CLEAN)
    assert "never overwritten" in err


def test_an_open_question_writes_nothing(capsys, tmp_path):
    status, out, err = run(
        capsys, "book", write(tmp_path, CLEAN.replace(",100,", ",0.01,")), "--rates", RATES
    )
    assert (status, out) == (2, "")
    assert "--coupon-unit" in err


def test_a_header_alone_gives_a_header(capsys, tmp_path):
    status, out, err = run(capsys, "book", write(tmp_path, HEADER), "--rates", RATES)
    assert (status, len(out.splitlines())) == (0, 1)
    assert "no trades" in err


def test_standard_input_with_no_optional_library():
    hidden = "import sys; sys.modules.update(dict.fromkeys(['pyarrow', 'pandas']))"
    script = hidden + "; from isda_cds.cli.main import main; sys.exit(main())"
    text = HEADER + f"\n{ALCOA}" * 6000
    command = [sys.executable, "-c", script, *COMMAND[3:], "-"]
    out = subprocess.run(command, input=text, capture_output=True, text=True, cwd=ROOT, check=True).stdout
    assert [float(row["cash_amount"]) for row in parse_csv(out)] == pytest.approx([CASH[0]] * 6000, abs=0.5)


@posix_only
def test_a_terminal_gets_a_progress_bar(tmp_path):
    screen, terminal = os.openpty()
    command = [*COMMAND, write(tmp_path, CLEAN), "-o", tmp_path / "out.csv"]
    subprocess.run(command, stderr=terminal, cwd=ROOT, check=True)
    os.set_blocking(screen, False)
    shown = b""
    with contextlib.suppress(BlockingIOError):
        while True:
            shown += os.read(screen, 4096)
    for descriptor in (screen, terminal):
        os.close(descriptor)
    assert b"100%" in shown


@posix_only
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_write_that_runs_out_of_room_leaves_the_older_file(tmp_path, name):
    import resource

    source, older = write(tmp_path, HEADER + f"\n{ALCOA}" * 500), write(tmp_path, "older", name)
    done = subprocess.run(
        [*COMMAND, source, "-o", older],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    assert older.read_text() == "older"
    assert set(tmp_path.iterdir()) == {source, older}
