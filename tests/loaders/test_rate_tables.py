"""Rates by day and tenor, the Treasury's and FRED's downloads, and rates whose unit is in doubt."""

import math
from contextlib import suppress
from datetime import date

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st

from isda_cds.errors import InputError, InputWarning
from isda_cds.loaders.rates import read_rates
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote
from tests.helpers import rate_zip, write, zipped
from tests.reference import DATA

SAMPLES = DATA / "rates"
DAY = "2026-05-07"
WIDE = "date,1M,1Y,5Y\n2026-05-06,3.6,3.7,3.8\n2026-05-07,3.63,3.72,3.71\n"
WIDE_RATES = {"1M": 0.0363, "1Y": 0.0372, "5Y": 0.0371}
FRED = "observation_date,DGS1MO,DGS1,DGS5\n2026-05-06,3.63,3.72,3.71\n"
TREASURY = 'Date,"1 Mo","1 Yr","5 Yr"\n05/06/2026,3.63,3.72,3.71\n'
FEED = (
    '<feed xmlns:d="d" xmlns:m="m"><entry><content><m:properties><d:NEW_DATE>2026-05-06T00:00:00</d:NEW_DATE>'
    "<d:BC_1MONTH>3.63</d:BC_1MONTH><d:BC_1YEAR>3.72</d:BC_1YEAR><d:BC_5YEAR>3.71</d:BC_5YEAR>"
    "<d:BC_30YEARDISPLAY>0.00</d:BC_30YEARDISPLAY></m:properties></content></entry></feed>"
)


def rates_of(history, day=DAY, currency="USD"):
    return {tenor: rate for _, tenor, rate in history.curve(day, currency).quotes}


def read_rough(source, **options):
    with pytest.warns(InputWarning, match="will not match a screen"):
        return read_rates(source, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE, {"rate_unit": "percent"}),
        ("Swaps\n\nDate;5 yr (%);1M (%);1Y (%)\n07.05.2026;3,71;3,63;3,72\n", {"date_order": "dmy"}),
        ("date,1M,1Y,5Y,7Y,source\n2026-05-07,3.63%,3.72%,3.71%,,desk\n2026-05-08,,,,,holiday\n", {}),
        (",1M,1Y,5Y\n2026-05-07,0.0363,0.0372,0.0371\n", {}),
        ("1M,1Y,5Y\n363,372,371\n", {"rate_unit": "bp", "trade_date": DAY}),
        ('[{"date": "2026-05-07", "1M": 0.0363, "1Y": 0.0372, "5Y": 0.0371}]', {}),
    ],
)
def test_a_day_a_row_and_a_tenor_a_column(tmp_path, content, options):
    history = read_rates(write(tmp_path, content), currency="USD", **options)
    assert rates_of(history) == WIDE_RATES
    assert not history.curve(DAY, "USD").caveat


def test_frames_and_columnar_files_of_rates(tmp_path):
    path = write(tmp_path, WIDE)
    folder = tmp_path / "rates"
    folder.mkdir()
    pl.read_csv(path, try_parse_dates=True).write_parquet(folder / "swaps.parquet")
    for source in (pd.read_csv(path), pl.read_csv(path), folder / "swaps.parquet", folder):
        assert rates_of(read_rates(source, currency="USD", rate_unit="percent")) == WIDE_RATES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WIDE.replace("3.7", "0.037").replace("3.6", "0.036"), "row 2: column '5Y' is '3.8'.*--rate-unit"),
        ("date,1M,1Y,ON\n2026-05-07,1%,1%,0.01\n", "column 'ON' is not known"),
        ("date,1M,1Y\n,1%,1%\n", "row 2: trade_date is empty"),
        ("date,1M,1Y\n2026-05-07,1%,high\n", "row 2: column '1Y' is 'high'"),
        ("Date,5 YR,7 YR,10 YR\n05/06/2026,1.4,1.6,1.9\n", "real yields"),
        (FRED.replace("05-06", "05-09"), "Saturday"),
        ("DGS5\n3.71\n", "needs.*a date"),
    ],
)
def test_a_wide_table_that_cannot_be_trusted(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_rates(write(tmp_path, content), currency="USD")


def test_a_wide_table_needs_its_currency():
    with pytest.raises(InputError, match="pass --currency"):
        read_rates(SAMPLES / "rates_wide.csv", rate_unit="percent")


def test_small_percentages_do_not_pass_for_fractions():
    path = SAMPLES / "rates_percent_small.csv"
    with pytest.raises(InputError, match=r"from -2% to 11%.*--rate-unit percent"):
        read_rates(path)
    rates = read_rates(path, rate_unit="percent").curve("2022-01-04", "JPY")
    assert quote(Contract("5Y", 100), rates, spread_bp=160).cash_amount == pytest.approx(277_994, abs=0.5)
    assert rates_of(read_rates(path, rate_unit="fraction"), "2022-01-04", "JPY")["10Y"] == 0.11


def test_fractions_do_not_pass_for_percentages(tmp_path):
    path = write(tmp_path, "tenor,rate (%)\n1Y,0.0372\n5Y,0.0371\n")
    with pytest.raises(InputError, match="--rate-unit fraction"):
        read_rates(path, trade_date=DAY, currency="USD")
    assert rates_of(read_rates(path, trade_date=DAY, currency="USD", rate_unit="fraction"))["5Y"] == 0.0371


@pytest.mark.parametrize(
    "content",
    [
        FRED,
        TREASURY,
        FEED,
        FRED.replace("observation_date", "DATE") + "2026-05-25,.,.,.\n",
        TREASURY.replace("05/06/2026", "5/6/26"),
        zipped({"README.txt": "FRED", "daily.csv": FRED}),
    ],
    ids=range(6),
)
def test_a_close_of_treasury_yields_serves_the_next_weekday(tmp_path, content):
    history = read_rough(write(tmp_path, content))
    assert history.dates("USD") == (date(2026, 5, 7),)
    assert rates_of(history) == WIDE_RATES
    assert "will not match a screen" in history.curve("2026-05-08", "USD", max_age_days=1).caveat


@pytest.mark.parametrize(
    ("name", "days"), [("rates_treasury.csv", [8, 14]), ("rates_fred.csv", [7, 8])], ids=["Treasury", "FRED"]
)
def test_the_downloads_as_they_come(name, days):
    history = read_rough(SAMPLES / name)
    assert history.dates("USD") == tuple(date(2026, 5, day) for day in days)
    assert rates_of(history, date(2026, 5, days[0]))["5Y"] == 0.037


def test_treasury_yields_are_paid_twice_a_year(tmp_path):
    path = write(tmp_path, "DATE,DGS6MO,DGS1,DGS2,DGS5,DGS10\n2026-05-08,6,6,6,6,6\n")
    curve = read_rough(path).curve("2026-05-11", "USD")
    # Paid once a year, 6% would give 0.0583; on 360 days, 0.0599.
    assert -math.log(curve.discount("2036-05-11")) / 10 == pytest.approx(2 * math.log(1.03), abs=2e-5)


def test_in_a_folder_yields_fill_only_the_days_that_exact_files_lack(tmp_path):
    write(tmp_path, rate_zip(), "exact.zip")
    write(tmp_path, "DATE,DGS1\n2026-05-06,3.5\n2026-05-07,3.6\n", "DGS1.csv")
    write(tmp_path, "DATE,DGS5\n2026-05-06,3.7\n2026-05-07,3.8\n", "DGS5.csv")
    write(tmp_path, "date,1Y,5Y\n2026-05-07,100,160\n", "spreads.csv")
    history = read_rough(tmp_path)
    assert not history.curve(DAY, "USD").caveat
    assert rates_of(history, "2026-05-08") == {"1Y": 0.036, "5Y": 0.038}


def test_beside_rate_files_a_wide_table_is_not_taken_for_rates(tmp_path):
    write(tmp_path, rate_zip(), "exact.zip")
    write(tmp_path, "date,1Y,5Y\n2026-05-07,0.01,0.016\n2026-05-08,0.01,0.016\n", "spreads.csv")
    write(tmp_path, '[{"cut": ', "settings.json")
    with pytest.raises(InputError, match=r"no USD rates.*wide tables.*spreads.csv"):
        read_rates(tmp_path, currency="USD").curve("2026-05-08", "USD")


@given(
    st.dictionaries(
        st.dates(date(2023, 1, 1), date(2030, 1, 1)),
        st.dictionaries(st.sampled_from(list(WIDE_RATES)), st.integers(300, 400), min_size=1),
        min_size=1,
        max_size=4,
    ),
    st.permutations(["date", *WIDE_RATES]),
    st.sampled_from(",;\t"),
)
def test_a_wide_table_gives_back_its_rates(tmp_path_factory, days, header, delimiter):
    rows = [{"date": str(day)} | {t: f"{bp / 100}%" for t, bp in its.items()} for day, its in days.items()]
    lines = [header, *([row.get(name, "") for name in header] for row in rows)]
    path = write(tmp_path_factory.getbasetemp(), "\n".join(map(delimiter.join, lines)), "wide.csv")
    history = read_rates(path, currency="USD")
    assert history.dates("USD") == tuple(sorted(days))
    for day, its in days.items():
        assert rates_of(history, day) == {tenor: bp / 10_000 for tenor, bp in its.items()}


@pytest.mark.filterwarnings("ignore::isda_cds.errors.InputWarning")
@given(st.sampled_from([WIDE, FRED, TREASURY, FEED]), st.data())
def test_a_spoilt_table_is_read_or_refused(tmp_path_factory, content, data):
    start = data.draw(st.integers(0, len(content)))
    spoilt = content[:start] + data.draw(st.text('09-/.,"%<>Y\n', max_size=3)) + content[start + 2 :]
    with suppress(InputError):
        history = read_rates(write(tmp_path_factory.getbasetemp(), spoilt, "spoilt"), currency="USD")
        assert history.currencies == ("USD",)


def test_treasury_dates_that_a_spreadsheet_may_have_swapped_are_a_question(tmp_path):
    path = write(tmp_path, TREASURY.replace("05/06/2026", "06/05/2026") + "07/05/2026,3.6,3.7,3.7\n")
    with pytest.raises(InputError, match="--date-order"):
        read_rates(path)
    assert rates_of(read_rough(path, date_order="dmy")) == WIDE_RATES
