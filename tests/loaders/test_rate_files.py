"""Rate files of every kind, and ISDA's grids priced from the published ones."""

import gzip
from datetime import date

import numpy as np
import pandas as pd
import pytest

from isda_cds.errors import InputError
from isda_cds.loaders.rates import read_rates
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote
from tests.helpers import RATES, quotes_of, rate_xml, rate_zip, write, zipped
from tests.reference import DATA, OUTSIDE, needs_outside

DAY = "2014-06-24"
QUOTES = quotes_of(DAY)
OLD_XML = rate_xml(DAY, DAY)
LONG = "date,currency,tenor,rate\n" + "".join(f"{DAY},USD,{t},{r}\n" for _, t, r in QUOTES)


def lines(pattern, scale=1):
    return "".join(pattern.format(tenor, f"{rate * scale:.8g}") for _, tenor, rate in QUOTES)


FILES = {
    "xml": OLD_XML,
    "utf-16 xml": OLD_XML.replace('"1.0"', '"1.0" encoding="UTF-16"').encode("utf-16"),
    "midnight east of Greenwich": rate_xml("2014-06-23T15:00:00.000Z", DAY),
    "midnight west of Greenwich": rate_xml("2014-06-24T04:00:00.000Z", DAY),
    "gzipped xml": gzip.compress(OLD_XML.encode()),
    "zip": zipped({"../../rates.xml": OLD_XML, "Disclaimer.txt": "x", "__MACOSX/._rates.xml": "x"}),
    "long without kind": LONG,
    "long, gzipped": gzip.compress(LONG.encode()),
    "long, zipped": zipped({"rates.csv": LONG}),
    "long, European": "Kurve\n\nDate;Ccy;Term;Rate (%)\n"
    + lines("24.06.2014;usd;{};{}\n", 100).replace(".", ",").replace("24,06,", "24.06."),
    "pasted with tabs": lines("{}\t{}\n"),
    "pasted with commas": lines("{},{}\r\n"),
    "pasted in percent": "USD swaps\n" + lines("  {}   {} %\n", 100),
    "pasted under a heading": "Term Rate (%)\n" + lines("{} {}\n", 100),
    "pasted with decimal commas": lines("{}\t{}%\n", 100).replace(".", ","),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_quotes(tmp_path, name):
    dated = {"trade_date": DAY, "currency": "USD"} if name.startswith("pasted") else {}
    history = read_rates(write(tmp_path, FILES[name], "rates"), **dated)
    assert len(history) == 1
    assert list(history.curve(DAY, "USD").quotes) == QUOTES
    assert [path.name for path in tmp_path.iterdir()] == ["rates"]


def test_a_file_of_the_ois_era_matches_bloomberg(tmp_path):
    rates = read_rates(write(tmp_path, rate_zip(), "rates.zip")).curve("2026-05-07", "USD")
    result = quote(Contract("2031-06-20", 100, 1e8), rates, spread_bp=53.6264)
    assert result.cash_amount == pytest.approx(-2_273_847, abs=0.5)


def test_a_folder_may_hold_other_tables_and_repeats(tmp_path):
    (tmp_path / "2026").mkdir()
    write(tmp_path / "2026", rate_zip(), "a.zip")
    write(tmp_path, OLD_XML.replace("<swaps>", "<swaps><spotdate>2014-06-26</spotdate>"), "b.XML")
    write(tmp_path, LONG, "c.csv")
    write(tmp_path, "name,maturity\nAlcoa,5Y\n", "trades.csv")
    write(tmp_path, "anything", "notes.txt")
    assert list(read_rates(tmp_path).dates("USD")) == [date(2014, 6, 24), date(2026, 5, 7)]


def test_a_frame_of_rates():
    assert list(read_rates(pd.read_csv(RATES)).curve(DAY, "USD").quotes) == QUOTES


def test_bare_percentages_need_the_flag(tmp_path):
    path = write(tmp_path, lines("{}\t{}\n", 100))
    with pytest.raises(InputError, match=r"row 3: .*looks like percent.*--rate-unit"):
        read_rates(path, trade_date=DAY, currency="USD")
    history = read_rates(path, trade_date=DAY, currency="USD", rate_unit="percent")
    assert list(history.curve(DAY, "USD").quotes) == QUOTES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a rate file"),
        (LONG.replace("0.01063", "n/a"), "row 8: rate is empty"),
        ("1M\n2Y 0.01\n", "row 1: rate is empty"),
        ("O/N 0.001\n2Y 0.01\n", "row 1: column 'tenor' is 'O/N'"),
        (LONG.replace("3Y", "3X"), "row 8: column 'tenor' is '3X'"),
        (OLD_XML[:-40], "cut short"),
        (OLD_XML.replace("0.01063", "high"), "<parrate> is 'high'"),
        (OLD_XML.replace(">M<", ">F<"), "modified following"),
        (OLD_XML.replace("swaps>", "futures>"), "outside"),
        ("<!DOCTYPE html><html>Sorry</html>", "web page"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><r>&a;</r>', "entities are never expanded"),
        ("<a>" * 100_000 + "</a>" * 100_000, "32 levels of nesting"),
        ("<a><b/></a>", "not a rate file"),
        (zipped({"r.xml": " " * (1 << 21)}), "1 MiB"),
        (rate_zip()[:-30], "damaged"),
        (gzip.compress(LONG.encode())[:-9], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "file",
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_rates(write(tmp_path, content), trade_date=DAY, currency="USD")


def test_a_pasted_list_needs_its_date_and_keeps_every_line(tmp_path):
    path = write(tmp_path, "2Y 0.01\n1 week 0.001\n")
    with pytest.raises(InputError, match="--trade-date"):
        read_rates(path)
    history = read_rates(path, trade_date=DAY, currency="USD")
    assert history.curve(DAY, "USD").quotes == (("deposit", "1W", 0.001), ("swap", "2Y", 0.01))


def test_a_missing_path_and_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_rates(tmp_path / "absent")
    with pytest.raises(InputError, match="no rate files"):
        read_rates(tmp_path)


@needs_outside
def test_all_twelve_grids_in_one_call():
    paths = sorted((OUTSIDE / "grids").glob("*.csv.gz"))
    grid = pd.concat(pd.read_csv(path, skipinitialspace=True) for path in paths)
    days = {
        n: pd.to_datetime(grid[n].astype(str), format="%Y%m%d").to_numpy()
        for n in ("Trade Date", "Maturity Date")
    }
    result = quote(
        Contract(days["Maturity Date"], grid["Coupon"].to_numpy(), 1e9),
        read_rates(OUTSIDE / "rates_xml"),
        trade_date=days["Trade Date"],
        currency=grid["Currency"].to_numpy(),
        spread_bp=grid["Quoted Spread"].to_numpy(),
        recovery=grid["Recovery"].to_numpy(),
    )
    assert len(paths) == 12
    assert np.abs(result.cash_amount - grid["Upfront"].to_numpy()).max() < 1e-9 * 1e9


@needs_outside
def test_every_curve_of_the_history_builds():
    history = read_rates(OUTSIDE / "rates_history.csv.gz")
    curves = [history.curve(day, code) for code in history.currencies for day in history.dates(code)]
    assert sum(len(curve.quotes) for curve in curves) == len(pd.read_csv(OUTSIDE / "rates_history.csv.gz"))


def test_the_packaged_samples_are_the_reference_quotes():
    samples = read_rates(DATA.parent.parent / "isda_cds" / "rate_store" / "sample_rates.csv")
    for day in (DAY, "2026-05-07"):
        assert list(samples.curve(day, "USD").quotes) == quotes_of(day)
