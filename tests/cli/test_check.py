"""isda-cds check."""

import json
from html.parser import HTMLParser

import openpyxl
import pytest

import isda_cds as cds
from tests.helpers import ALCOA, EXAMPLES, HEADER, RATES, run, write
from tests.reference import DATA

FLAGS = ["--trade-date", "2014-06-24", "--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160"]


@pytest.fixture(autouse=True)
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path / "store"))


def test_the_published_screens_match(capsys):
    status, out, _ = run(capsys, "check", DATA / "screens.csv", "--rates", RATES)
    assert (status, out.splitlines()[-1]) == (0, "36 of 36 rows match.")


def test_json_has_an_object_for_each_row(capsys):
    status, out, err = run(capsys, "check", EXAMPLES / "screens.csv", "--json")
    rows = json.loads(out)
    assert status == 1
    assert [(row["row"], row["match"], row["cause"]) for row in rows] == [
        (2, True, None),
        (3, False, "recovery"),
        (4, False, "clean_for_cash"),
    ]
    cash = rows[2]["figures"]["cash_amount"]
    assert [cash[name] for name in ("theirs", "ours", "difference")] == pytest.approx(
        [-2_137_736, -2_273_847, 136_111], abs=1
    )
    assert "1 of 3 rows match" in err


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (
            ["--cash-amount", "286,069", "--accrued", "-1,389", "--price", "97.12541755"],
            0,
            "1 of 1 row matches",
        ),
        (["--cash-amount", "287,458"], 1, "Theirs is the principal, without 5 days of accrued (-1,389)."),
        (["--cash-amount", "286,066", "--tolerance", "5"], 0, "matches"),
        (["--price", "97.12541755", "--quoted-as", "price"], 0, "spread_bp"),
        (["--cash-amount", "tbc"], 2, "not a number"),
        (["--cash-amount", "1", "--currency", "EUR"], 2, "no EUR rates for 2014-06-24"),
        (["--cash-amount", "1", "--tolerance", "wide"], 2, "tolerance is 'wide'"),
        ([], 2, "no figure to compare"),
        ([EXAMPLES / "screens.csv", "--cash-amount", "1"], 2, "figures are columns"),
    ],
)
def test_one_trade_from_flags(capsys, flags, status, words):
    found, out, err = run(capsys, "check", *FLAGS, *flags)
    assert found == status
    assert words in (err if status == 2 else out)


def test_an_index_by_name_and_series(capsys):
    trade = ["--index", "CDX IG", "--series", "46", "--trade-date", "2026-05-07", "--notional", "25MM"]
    assert run(capsys, "check", *trade, "--spread-bp", "53.607", "--cash-amount", "-568,689.61")[0] == 0


def test_a_file_with_no_figures_is_no_match(capsys, tmp_path):
    status, out, err = run(capsys, "check", write(tmp_path, f"{HEADER},Their number\n{ALCOA},286069\n"))
    assert (status, out) == (2, "") and "Their number" in err
    status, out, _ = run(capsys, "check", tmp_path / "book.csv", "--ignore", "Their number")
    assert status == 1 and "no figure to compare" in out
    assert run(capsys, "check", tmp_path / "book.csv", "--column", "cash_amount=Their number")[0] == 0


def test_decimal_commas_keep_their_digits(capsys, tmp_path):
    header, row = HEADER.replace(",", ";"), ALCOA.replace(",", ";").replace(".", ",")
    text = f"{header};Cash Amount;Spread DV01\n{row};286.069;4.667,12\n{row};286.069;4.667,10\n"
    _, out, _ = run(capsys, "check", write(tmp_path, text), "--json")
    assert [row["match"] for row in json.loads(out)] == [True, False]


def test_a_workbook(capsys, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "Pts Upf", "Def Exposure"])
    book.active.append([*ALCOA.split(","), 2.87458245, 5_712_542])
    book.save(tmp_path / "screens.xlsx")
    assert run(capsys, "check", tmp_path / "screens.xlsx")[0] == 0


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_page_escapes_text_and_fetches_nothing(capsys, tmp_path):
    name = "<script>x</script> & Søn"
    text = f"{HEADER},cash_amount\n{ALCOA.replace('Alcoa', name)},287458\n{ALCOA},<img src=x>\n"
    status, _, _ = run(capsys, "check", write(tmp_path, text), "--html", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert status == 1
    assert not page.tags & {"script", "img", "link"}
    assert not page.attributes & {"src", "href"}
    for words in (name, "<img src=x>", "Theirs is the principal", "287,458", "286,069.36"):
        assert words in page.text


def test_the_page_names_its_source_and_says_causes_in_words(capsys, tmp_path):
    text = f"Trade ID,{HEADER},cash_amount\nT-1,{ALCOA},286069\nT-2,{ALCOA},287458\n"
    run(capsys, "check", write(tmp_path, text), "--html", tmp_path / "report.html")
    words = Page(tmp_path / "report.html").text
    for expected in (
        "Source: book.csv",
        "USD deposit/swap rates for 2014-06-24",
        "Accrued left out",
        cds.__version__,
    ):
        assert expected in words
    assert words.index("T-2 Alcoa") < words.index("T-1 Alcoa")
    assert "clean_for_cash" not in words and str(tmp_path) not in words


def test_the_output_has_the_largest_break_first_and_totals_by_cause(capsys, tmp_path):
    status, out, _ = run(capsys, "check", EXAMPLES / "screens.csv", "-o", tmp_path / "breaks.xlsx")
    assert status == 1 and "1 of 3 rows match" in out
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "breaks.xlsx")}
    totals = [row[:4] for row in sheets.pop("Summary")]
    ((header, *rows),) = sheets.values()
    table = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert table["cause"] == ("clean_for_cash", "recovery", "match")
    assert table["difference"][:2] == pytest.approx([136_111, 3_936], abs=1)
    assert ("USD", "clean_for_cash", 1, pytest.approx(136_111, abs=1)) in totals


def test_a_price_counts_in_the_totals_as_an_amount(capsys, tmp_path):
    text = f"{HEADER},price\n{ALCOA},96.12541755\n"  # a point below ours, on 10 million bought
    run(capsys, "check", write(tmp_path, text), "--html", tmp_path / "report.html")
    words = Page(tmp_path / "report.html").text
    assert "100,000.00" in words and "-100,000.00" not in words and "-1.000000" in words


def test_the_reading_is_explained(capsys):
    status, out, _ = run(capsys, "check", EXAMPLES / "screens.csv", "--explain")
    assert status == 0 and "cash_amount" in out and "matches" not in out


def test_the_page_never_replaces_the_input(capsys, tmp_path):
    path = write(tmp_path, text := f"{HEADER},cash_amount\n{ALCOA},286069\n")
    status, _, err = run(capsys, "check", path, "--html", path)
    assert (status, path.read_text()) == (2, text)
    assert "never overwritten" in err


def test_a_long_table_gives_each_match_one_line(capsys, tmp_path):
    text = f"{HEADER},cash_amount\n" + f"{ALCOA},286069\n" * 101 + f"{ALCOA},287458\n"
    status, out, _ = run(capsys, "check", write(tmp_path, text))
    assert status == 1 and out.count(": matches\n") == 101
    assert out.count("286,069.36") == 1 and "Theirs is the principal" in out
