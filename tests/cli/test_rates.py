"""isda-cds rates, with a mock server on loopback."""

import os
from datetime import date

import pytest

from tests.helpers import RATES, mock_server, rate_xml, rate_zip, run, send, write, zipped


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
    assert "USD 2026-05-11: the reply is not a rate file: 'No such day'" in err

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
    assert "USD 2026-05-07 changed: 5Y from 0.03717 to 0.0372" in out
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
