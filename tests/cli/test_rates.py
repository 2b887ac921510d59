"""isda-cds rates, with a mock server on loopback."""

import json
import os
from datetime import date

import pytest

from tests.helpers import RATES, mock_server, parse_csv, rate_xml, rate_zip, run, send, write, zipped


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path / "store"))


def test_what_is_fetched_is_listed_shown_and_priced_on(capsys, tmp_path):
    def reply(handler):
        send(handler, rate_zip("2026-05-08") if "20260507" in handler.path else b"<html>No such day</html>")

    with mock_server(reply) as (url, _):
        dates = ["--start", "2026-05-08", "--end", "2026-05-11"]
        flags = ["--currency", "USD", "--email", "desk@example.com", "--base-url", url]
        status, out, err = run(capsys, "rates", "fetch", *dates, *flags)
    assert status == 1
    assert "1 downloaded, 0 already there, 1 failed" in out
    assert "USD 2026-05-11: the publisher sent no rate file (HTTP 200: 'No such day')" in err

    assert run(capsys, "rates", "list")[1].splitlines()[1].split() == ["USD", "3", "2014-06-24", "2026-05-08"]
    shown = run(capsys, "rates", "show", "--trade-date", "2026-05-08")[1].splitlines()
    assert shown[1].split() == ["2026-05-08", "USD", "ois", "1M", "0.036363"]
    book = write(tmp_path, "trade_date,currency,maturity,coupon_bp,spread_bp\n2026-05-08,USD,5Y,100,60\n")
    assert run(capsys, "book", book)[0] == 0


def fetch(capsys, url, *flags):
    return run(capsys, "rates", "fetch", "--email", "desk@example.com", "--base-url", url, *flags)


def test_an_unknown_address_stops_every_currency_with_one_message(capsys):
    with mock_server(lambda h: send(h, b"Username not known: desk@example.com", 500)) as (url, asked):
        status, out, err = fetch(
            capsys, url, "--currency", "USD,EUR", "--from", "2026-05-04", "--to", "2026-05-08"
        )
    assert (status, len(asked)) == (1, 1)
    assert err.count("register it") == 1
    assert "desk@" not in out + err


def test_a_currency_that_the_publisher_lacks_is_named_first(capsys):
    with mock_server(lambda h: send(h, b"Interest Rates not available")) as (url, _):
        err = fetch(capsys, url, "--currency", "CAD", "--start", "2026-05-07")[2]
    assert err.startswith("note: the publisher serves USD, EUR, GBP, JPY, CHF, AUD from about 2021")


def test_refresh_says_which_days_changed(capsys):
    replies = iter([rate_zip(), zipped({"a.xml": rate_xml().replace("0.03717", "0.0372")})])
    with mock_server(lambda h: send(h, next(replies))) as (url, _):
        fetch(capsys, url, "--currency", "USD", "--start", "2026-05-07")
        status, out, _ = fetch(capsys, url, "--currency", "USD", "--start", "2026-05-07", "--refresh")
    assert status == 0
    assert "USD 2026-05-07 changed: the older file is" in out
    assert "1 changed, 0 unchanged" in out


@pytest.mark.parametrize("command", ["quote", "book", "check"])
def test_today_is_shown_as_the_date_that_it_meant(capsys, tmp_path, command):
    trade = ["--trade-date", "Today", "--maturity", "5Y", "--coupon-bp", "100", "--flat-rate", "4%"]
    more = {
        "quote": ["--spread-bp", "100"],
        "book": [write(tmp_path, "currency,spread_bp\nUSD,100\n")],
        "check": ["--spread-bp", "100", "--principal", "5"],
    }
    before = date.today()
    status, out, err = run(capsys, command, *trade, *more[command])
    assert status == (command == "check")
    assert any(f"{day}" in out and f"today is {day:%A} {day}" in err for day in (before, date.today()))


def test_a_missing_day_names_the_nearest_and_what_to_do(capsys):
    status, _, err = run(capsys, "rates", "show", "--currency", "USD", "--trade-date", "2020-01-02")
    assert status == 2
    assert all(words in err for words in ("2014-06-24", "2026-05-07", "--rates", "rates fetch"))


def test_the_days_of_one_currency_in_a_file(capsys):
    out = run(capsys, "rates", "list", "--rates", RATES, "--currency", "jpy")[1]
    assert out.split()[2:] == ["JPY", "2014-04-15", "JPY", "2021-04-26"]
    assert "--currency" in run(capsys, "rates", "show", "--rates", RATES)[2]


QUOTE = ("quote", "--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160", "--trade-date")
BOOK = "trade_date,currency,maturity,coupon_bp,spread_bp\n" + "".join(
    f"2026-05-{day},USD,5Y,100,160\n" for day in ("07", "08", "08", "11")
)


def fetching(url):
    return "--fetch", "--email", "desk@example.com", "--base-url", url


def only_friday(handler):
    send(handler, rate_zip("2026-05-08") if "20260507" in handler.path else b"Interest Rates not available")


def test_with_no_rates_the_three_ways_are_offered_in_order(capsys):
    for flags in ((), ("--fetch",)):
        status, _, err = run(capsys, *QUOTE, "2026-05-08", *flags)
        assert status == 2
        assert err.index("needs registration") < err.index("FRED") < err.index("--flat-rate")


def test_fetch_asks_once_for_each_day_that_the_run_lacks(capsys, tmp_path):
    with mock_server(only_friday) as (url, asked):
        status, out, err = run(capsys, "book", write(tmp_path, BOOK), *fetching(url))
    assert [path[19:27] for path in asked] == ["20260507", "20260508"]
    statuses = [row["status"] for row in parse_csv(out)]
    assert (status, statuses[:3]) == (1, ["ok"] * 3)
    assert "Interest Rates not available" in statuses[3]
    assert "desk@" not in out + err
    assert run(capsys, *QUOTE, "2026-05-08", "--fetch")[0] == 0  # from the store, with no address


def test_fetch_goes_back_only_as_far_as_allowed(capsys):
    with mock_server(only_friday) as (url, asked):
        assert run(capsys, *QUOTE, "2026-05-11", "--max-age-days", "2", *fetching(url))[0] == 2
        assert len(asked) == 1
        out = run(capsys, *QUOTE, "2026-05-11", "--max-age-days", "3", "--json", *fetching(url))[1]
    assert json.loads(out)["rates_date"] == "2026-05-08"


def test_a_refusal_stops_a_book_at_the_first_reply(capsys, tmp_path):
    priced = tmp_path / "priced.csv"
    with mock_server(lambda h: send(h, b"Username not known", 500)) as (url, asked):
        status, _, err = run(capsys, "book", write(tmp_path, BOOK), "-o", priced, *fetching(url))
    assert (status, len(asked), priced.exists()) == (2, 1, False)
    assert "register it" in err


def test_fetch_fills_the_folder_of_rates_and_outranks_treasury_yields(capsys, tmp_path):
    write(tmp_path, "DATE,DGS1,DGS5\n2026-05-07,3.5,3.7\n", "fred.csv")
    assert "will not match a screen" in run(capsys, *QUOTE, "2026-05-08", "--rates", tmp_path)[2]
    with mock_server(only_friday) as (url, _):
        status, out, err = run(capsys, *QUOTE, "2026-05-08", "--rates", tmp_path, *fetching(url))
    assert status == 0
    assert "will not match" not in out + err
    assert (tmp_path / "InterestRates_USD_20260507.zip").read_bytes() == rate_zip("2026-05-08")
