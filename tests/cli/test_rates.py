"""isda-cds rates, with a mock server on loopback."""

import os

import pytest

from tests.helpers import RATES, mock_server, rate_zip, run, send, write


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


def test_a_missing_day_names_the_nearest_and_what_to_do(capsys):
    status, _, err = run(capsys, "rates", "show", "--currency", "USD", "--trade-date", "2020-01-02")
    assert status == 2
    assert all(words in err for words in ("2014-06-24", "2026-05-07", "--rates", "rates fetch"))


def test_the_days_of_one_currency_in_a_file(capsys):
    out = run(capsys, "rates", "list", "--rates", RATES, "--currency", "jpy")[1]
    assert out.split()[2:] == ["JPY", "2014-04-15", "JPY", "2021-04-26"]
    assert "--currency" in run(capsys, "rates", "show", "--rates", RATES)[2]
