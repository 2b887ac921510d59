"""Tables of rates follow the rule for unknown columns: they are read rightly, or stop with a question."""

import pytest

import isda_cds as cds
from isda_cds.errors import InputError
from isda_cds.loaders.rates import read_rates
from tests.helpers import parse_csv, run, write
from tests.reference import DATA

DAY = "2026-05-07"
RUN = {"trade_date": DAY, "currency": "USD"}
QUOTES = (("ois", "1Y", 0.036), ("ois", "5Y", 0.037))


def table(header="tenor,rate", more=""):
    return f"{header}\n1Y,0.036{more}\n5Y,0.037{more}\n"


def test_ois_rate_is_a_header_of_rates(capsys):
    flags = ["--currency", "USD", "--rate-unit", "percent", "--trade-date", "2024-06-24"]
    status, out, _ = run(capsys, "rates", "show", "--rates", DATA / "rates" / "rates_ois_header.csv", *flags)
    assert status == 0
    shown = [line.split()[2:] for line in out.splitlines()[1:]]
    assert shown == [["ois", "1Y", "0.051"], ["ois", "5Y", "0.041"], ["ois", "10Y", "0.039"]]


def test_the_sample_of_a_wide_table():
    history = read_rates(DATA / "rates" / "rates_wide.csv", currency="USD", rate_unit="percent")
    assert len(history) == 2
    assert history.curve(DAY, "USD").quotes[6] == ("ois", "5Y", 0.0371)


@pytest.mark.parametrize(
    "content",
    [
        table("tenor,rate,Desk Note", ",checked"),
        table("tenor,rate,Curve", ",USD-SOFR"),
        table("tenor,rate,Snapped", ",2026-05-06"),
        "USD OIS, close of 2026-05-06\n\n" + table(),
        "USD swaps\n1Y 0.036\n5Y 0.037\n",
    ],
)
def test_what_agrees_with_the_run_is_no_question(tmp_path, content):
    assert read_rates(write(tmp_path, content), **RUN).curve(DAY, "USD").quotes == QUOTES


@pytest.mark.parametrize(
    ("content", "code", "field", "answer"),
    [
        (table("tenor,Level"), "missing", "rate", {"columns": {"rate": "Level"}}),
        (table("tenor,rate,Zero Rate", ",0.04"), "unknown_column", "rate", {"ignore": ["Zero Rate"]}),
        (table("tenor,rate,Snapped", ",2026-03-02"), "unknown_column", "trade_date", {"ignore": "*"}),
        (table("tenor,rate,Leg", ",deposit"), "unknown_column", "kind", {"ignore": ["Leg"]}),
        ("As of 2026-03-02\n" + table(), "unknown_column", "trade_date", {"ignore": ["As of 2026-03-02"]}),
        ("Zero curve\n" + table(), "contradiction", "rate", {"ignore": ["Zero curve"]}),
        ("Zero curve\n1Y 0.036\n5Y 0.037\n", "contradiction", "rate", {"ignore": ["Zero curve"]}),
        (f"date,1Y,5Y,Fixing\n{DAY},0.036,0.037,0.03\n", "unknown_column", "", {"ignore": ["Fixing"]}),
    ],
)
def test_a_question_and_its_answer(tmp_path, content, code, field, answer):
    path = write(tmp_path, content)
    with pytest.raises(InputError) as stop:
        read_rates(path, **RUN)
    assert (stop.value.code, stop.value.field) == (code, field)
    assert read_rates(path, **RUN, **answer).curve(DAY, "USD").quotes == QUOTES


def test_a_column_of_a_wide_table_can_be_given_its_tenor(tmp_path):
    path = write(tmp_path, f"date,1Y,5Y,Short\n{DAY},0.036,0.037,0.035\n")
    quotes = read_rates(path, currency="USD", columns={"1M": "Short"}).curve(DAY, "USD").quotes
    assert quotes == (("ois", "1M", 0.035), *QUOTES)


@pytest.mark.parametrize(
    "content",
    [
        "EUR swaps\n" + table(),
        table("tenor,rate (EUR %)").replace("0.03", "3."),
        table("tenor,rate,Source", ",EUR-ESTR"),
    ],
)
def test_the_runs_currency_does_not_relabel_rates(tmp_path, content):
    path = write(tmp_path, content)
    with pytest.raises(InputError) as stop:
        read_rates(path, **RUN)
    assert (stop.value.code, stop.value.field) == ("contradiction", "currency")
    assert read_rates(path, trade_date=DAY).currencies == ("EUR",)


def test_the_runs_date_does_not_fill_a_lost_cell(tmp_path):
    with pytest.raises(InputError) as stop:
        read_rates(write(tmp_path, "tenor,rate,date\n1Y,0.036,2026-05-06\n5Y,0.037,\n"), **RUN)
    assert (stop.value.code, stop.value.field) == ("missing", "trade_date")


def test_a_command_answers_for_its_rates_and_keeps_the_answer(capsys, tmp_path):
    rates = [
        "--rates",
        write(tmp_path, table("tenor,Level"), "rates.csv"),
        "--trade-date",
        DAY,
        "--currency",
        "USD",
    ]
    quote = ["quote", "--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160", *rates]
    assert run(capsys, *quote)[0] == 2
    assert run(capsys, *quote, "--column", "rate=Level")[0] == 0

    book, layout = write(tmp_path, "maturity,coupon_bp,spread_bp\n5Y,100,160\n"), tmp_path / "desk.toml"
    first = run(capsys, "book", book, *rates, "--column", "rates.rate=Level", "--save-layout", layout)[1]
    assert parse_csv(first)[0]["status"] == "ok"
    assert run(capsys, "book", book, *rates, "--layout", layout)[1] == first
    assert run(capsys, *quote, "--layout", layout)[0] == 0


def test_an_earlier_output_in_the_folder_of_rates_can_be_written_again(capsys, tmp_path):
    write(tmp_path, table("tenor,rate,date,ccy", f",{DAY},USD"), "rates.csv")
    book = write(tmp_path, "maturity,coupon_bp,spread_bp\n5Y,100,160\n")
    for name, status in (("out.csv", 0), ("out.csv", 0), ("rates.csv", 2)):
        assert run(capsys, "book", book, "--rates", tmp_path, "-o", tmp_path / name)[0] == status


@pytest.mark.parametrize("columns", [None, {"rate": "Zero Rate"}])
def test_a_column_of_zero_rates_is_not_taken_for_quotes(columns):
    table = {"date": ["2026-09-18"], "currency": ["USD"], "tenor": ["5Y"], "Zero Rate": [0.035]}
    with pytest.raises(cds.InputError, match="par swap rates"):
        read_rates(table, columns=columns)
