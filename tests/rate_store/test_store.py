"""The store parses only the files that a run needs, and has every day that it holds."""

import os
from datetime import date

import pandas as pd
import pytest

from isda_cds.errors import InputError
from isda_cds.loaders.rates import stored_rates
from isda_cds.rate_store import store
from tests.helpers import rate_xml, rate_zip, run, write, zipped

DAYS = list(pd.bdate_range("2026-04-01", "2026-06-30").date)
CHANGED = zipped({"a.xml": rate_xml().replace("0.03717", "0.0372")})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "store"
    folder.mkdir()
    monkeypatch.setenv("ISDA_CDS_STORE", str(folder))
    return folder


@pytest.fixture
def parsed(folder, monkeypatch):
    """Fill the store, and list the files that are then parsed."""
    for day in DAYS:
        write(folder, rate_zip(str(day)), store.published_name("USD", day))
    names, read = [], store.read_published
    monkeypatch.setattr(
        store, "read_published", lambda path: names.append(os.path.basename(path)) or read(path)
    )
    return names


def test_every_day_is_listed_and_has_its_curve(parsed):
    rates = stored_rates()
    assert list(rates.dates("USD")) == [date(2014, 6, 24), *DAYS]
    assert not parsed
    assert [rates.curve(day, "USD").rates_date for day in DAYS] == DAYS
    assert len(parsed) == len(DAYS)


@pytest.mark.parametrize("named", [False, True])
def test_a_book_parses_only_the_file_of_its_day(parsed, capsys, tmp_path, folder, named):
    book = write(tmp_path, "trade_date,currency,maturity,coupon_bp,spread_bp\n2026-05-11,USD,5Y,100,60\n")
    assert run(capsys, "book", book, *["--rates", folder] * named)[0] == 0
    assert parsed == ["InterestRates_USD_20260508.zip"]


def test_an_older_day_is_found_however_far_back(parsed):
    assert stored_rates().curve("2026-12-01", "USD", max_age_days=200).rates_date == DAYS[-1]
    with pytest.raises(InputError, match="2026-06-30"):
        stored_rates().curve("2026-12-01", "USD")


def test_a_damaged_file_fails_its_own_day(parsed, folder):
    write(folder, b"PK", "InterestRates_USD_20260508.zip")
    assert stored_rates().curve("2026-05-12", "USD").quotes
    with pytest.raises(InputError, match=r"20260508\.zip is damaged"):
        stored_rates().curve("2026-05-11", "USD", max_age_days=5)


def test_a_files_own_date_rules_over_its_name(folder):
    write(folder, rate_zip("2026-05-26"), "InterestRates_USD_20260522.zip")
    assert stored_rates().curve("2026-05-26", "USD").rates_date == date(2026, 5, 26)
    with pytest.raises(InputError, match="no USD rates for 2026-05-25"):
        stored_rates().curve("2026-05-25", "USD")


def test_a_download_outranks_the_sample_of_its_day(folder):
    write(folder, CHANGED, "InterestRates_USD_20260506.zip")
    assert ("ois", "5Y", 0.0372) in stored_rates().curve("2026-05-07", "USD").quotes


@pytest.mark.parametrize("other", ["copy.zip", "old/InterestRates_USD_20260506.zip"])
def test_two_different_curves_for_a_day_are_refused(folder, other):
    (folder / "old").mkdir()
    write(folder, rate_zip(), "InterestRates_USD_20260506.zip")
    write(folder, CHANGED, other)
    with pytest.raises(InputError, match="two different USD curves"):
        stored_rates().curve("2026-05-07", "USD")


def test_no_output_replaces_a_stored_file(parsed, capsys, tmp_path, folder):
    book = write(tmp_path, "trade_date,currency,maturity,coupon_bp,spread_bp\n2026-05-11,USD,5Y,100,60\n")
    unread = folder / "InterestRates_USD_20260601.zip"
    before = unread.read_bytes()
    status, _, err = run(capsys, "book", book, "--format", "csv", "-o", unread)
    assert (status, unread.read_bytes()) == (2, before)
    assert "is an input" in err
