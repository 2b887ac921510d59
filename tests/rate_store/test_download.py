"""The download, against a mock server on loopback."""

import logging
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from isda_cds.errors import InputError, InputWarning
from isda_cds.loaders.rates import stored_rates
from isda_cds.rate_store import download
from isda_cds.rate_store.download import fetch_rates
from tests.helpers import mock_server, rate_xml, rate_zip, send, zipped

EMAIL = "desk+cds@example.com"
NAME = "InterestRates_USD_20260506.zip"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    return slept


def fetch(store, url, start="2026-05-07", end=None, **more):
    return fetch_rates("usd", start, end, email=EMAIL, store=store, base_url=url, **more)


def test_files_are_stored_unchanged_and_not_asked_for_twice(tmp_path, monkeypatch):
    # Friday's file is named for Thursday, and Monday's for Friday.
    files = {"20260507": rate_zip("2026-05-08"), "20260508": rate_zip("2026-05-11")}
    with mock_server(lambda h: send(h, files[h.path[19:27]])) as (url, asked):
        shares = []
        first = fetch(tmp_path, url, "2026-05-08", "2026-05-11", progress=shares.append)
        again = fetch(tmp_path, url, "2026-05-08", "2026-05-11")
    assert asked == [f"/InterestRates_USD_{day}.zip?email=desk%2Bcds@example.com" for day in files]
    assert [day.outcome for day in first + again] == ["downloaded"] * 2 + ["present"] * 2
    assert [day.path.read_bytes() for day in first] == list(files.values())
    assert shares == [0.5, 1]
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path))
    days = [date(2014, 6, 24), date(2026, 5, 7), date(2026, 5, 8), date(2026, 5, 11)]
    assert list(stored_rates().dates("USD")) == days


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (lambda h: send(h, b"<html><body>Back at noon</body></html>"), "Back at noon"),
        (lambda h: send(h, b""), "empty"),
        (lambda h: send(h, rate_zip()[:200]), "cut short"),
        (lambda h: send(h, rate_zip()[:200], length=900), "cut short"),
        (lambda h: send(h, zipped({"sorry.txt": "no"})), "no rate file"),
        (lambda h: send(h, rate_zip("2026-05-06")), "holds USD 2026-05-06"),
        (lambda h: send(h, b"PK" + bytes(1 << 20)), "too large"),
        (lambda h: send(h, b"", 404), "404"),
        (lambda h: None, "no reply"),
    ],
)
def test_a_reply_that_is_not_the_rate_file_is_never_stored(tmp_path, reply, reason):
    with mock_server(reply) as (url, _):
        (day,) = fetch(tmp_path, url)
    assert day.outcome == "failed"
    assert reason in day.reason
    assert not list(tmp_path.iterdir())


def test_a_busy_server_is_retried_with_longer_pauses(tmp_path, pauses):
    statuses = iter([503, 429, 502, 200])
    with mock_server(lambda h: send(h, rate_zip(), next(statuses))) as (url, _):
        assert fetch(tmp_path, url)[0].outcome == "downloaded"
    assert pauses == [1.0, 2.0]


def test_a_cut_reply_is_retried_as_often_as_allowed(tmp_path):
    for retries, outcome in ((1, "failed"), (2, "downloaded")):
        bodies = iter([rate_zip()[:200], rate_zip()[:200], rate_zip()])
        with mock_server(lambda h, b=bodies: send(h, next(b), length=len(rate_zip()))) as (url, asked):
            assert fetch(tmp_path, url, retries=retries)[0].outcome == outcome
        assert len(asked) == retries + 1


def test_a_silent_server_times_out(tmp_path):
    done = threading.Event()
    with mock_server(lambda h: done.wait(30)) as (url, _):
        (day,) = fetch(tmp_path, url, timeout=0.1, retries=0)
        done.set()
    assert "timed out" in day.reason


def test_a_refused_address_stops_a_long_range_early(tmp_path):
    with mock_server(lambda h: send(h, b"", 403)) as (url, asked):
        days = fetch(tmp_path, url, "2025-01-01", "2025-12-31")
    assert len(asked) == 3
    assert [day.outcome for day in days] == ["failed"] * 261


@pytest.mark.parametrize("status", [200, 403, 500])
@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Username not known", "register it"),
        ("<html><body><p>Username  not\nknown.</p></body></html>", "register it"),
        ("Please accept the Terms of Use", "accept the terms"),
        ("You need to re-accept the terms of use. Interest Rates not available", "accept the terms"),
        ("The terms of use must be accepted again", "accept the terms"),
    ],
)
def test_a_refusal_stops_the_run_at_the_first_reply(tmp_path, pauses, status, text, advice):
    (tmp_path / NAME).write_bytes(rate_zip())
    with mock_server(lambda h: send(h, text.encode(), status)) as (url, asked):
        days = fetch(tmp_path, url, "2026-05-04", "2026-05-08")
    assert (len(asked), pauses) == (1, [])
    assert [day.outcome for day in days] == ["failed"] * 3 + ["present", "failed"]
    assert all(advice in day.reason for day in days if day.outcome == "failed")


@pytest.mark.parametrize("status", [200, 500])
def test_rates_that_are_not_available_fail_their_day_alone(tmp_path, pauses, status):
    def reply(handler):
        send(handler, *((rate_zip(),) if NAME in handler.path else (b"Interest Rates not available", status)))

    with mock_server(reply) as (url, asked):
        days = fetch(tmp_path, url, "2026-05-01", "2026-05-07")
    assert (len(asked), pauses) == (5, [])
    assert [day.outcome for day in days] == ["failed"] * 4 + ["downloaded"]
    assert "Interest Rates not available" in days[0].reason


@pytest.mark.parametrize("text", ["Service not available", "Down for repairs. " * 60 + "Accept our terms"])
def test_status_500_is_never_retried_and_need_not_be_a_refusal(tmp_path, text):
    with mock_server(lambda h: send(h, text.encode(), 500)) as (url, asked):
        days = fetch(tmp_path, url, end="2026-05-08", retries=1)
    assert len(asked) == 2
    assert f"HTTP 500: '{text[:15]}" in days[1].reason


def redirect(handler, to):
    handler.send_response(302)
    handler.send_header("Location", to)
    handler.send_header("Content-Length", "0")
    handler.end_headers()


def test_a_redirect_is_followed(tmp_path):
    def reply(handler):
        redirect(handler, f"/{EMAIL}/file") if NAME in handler.path else send(handler, rate_zip())

    with mock_server(reply) as (url, _):
        assert fetch(tmp_path, url)[0].outcome == "downloaded"


@pytest.mark.parametrize(
    "reply",
    [
        lambda h: send(h, f"Username not known: {EMAIL.upper()}".encode(), 500),
        lambda h: send(h, f"Cannot GET {h.path}".encode(), 404),
        lambda h: send(h, b"No desk%252Bcds%2540example.com, no desk+cds&#64;example.com"),
        lambda h: send(h, ("x " * 70 + EMAIL).encode()),
        lambda h: send(h, zipped({f"{EMAIL}.xml": "<a>"})),
        lambda h: redirect(h, f"/{EMAIL}"),
        lambda h: h.wfile.write(f"{EMAIL}\r\n".encode()),
    ],
)
def test_the_address_is_in_no_record(tmp_path, caplog, reply):
    caplog.set_level(logging.DEBUG)
    with mock_server(reply) as (url, _):
        (day,) = fetch(tmp_path, url)
    assert day.outcome == "failed"
    assert caplog.records
    assert "desk" not in (day.reason + caplog.text).lower()
    assert "example" not in (day.reason + caplog.text).lower()


def test_what_the_publisher_has_is_said_before_asking_for_more(tmp_path, monkeypatch):
    with mock_server(lambda h: send(h, b"Interest Rates not available", 500)) as (url, asked):
        monkeypatch.setattr(download, "BASE_URL", url)
        with pytest.warns(InputWarning, match="USD, EUR, GBP, JPY, CHF, AUD from about 2021"):
            (day,) = fetch(tmp_path, url, "2014-06-24")
    assert len(asked) == 1
    assert day.outcome == "failed"


def test_refresh_keeps_each_older_file_where_no_release_reads_it(tmp_path, monkeypatch):
    first, repacked = rate_zip(), zipped({"again.xml": rate_xml()})
    second, third = (zipped({"a.xml": rate_xml().replace("0.03717", new)}) for new in ("0.0372", "0.0373"))
    replies = iter([first, repacked, second, b"Interest Rates not available", third])
    with mock_server(lambda h: send(h, next(replies))) as (url, _):
        days = [fetch(tmp_path, url, refresh=True)[0] for _ in range(5)]
    assert [day.outcome for day in days] == ["downloaded", "unchanged", "changed", "failed", "changed"]
    assert days[2].reason == f"the older file is {NAME}.old1"
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files == {NAME: third, f"{NAME}.old1": first, f"{NAME}.old2": second}
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path))
    assert ("ois", "5Y", 0.0373) in stored_rates().curve("2026-05-07", "USD").quotes


def test_a_damaged_file_in_the_store_is_fetched_again(tmp_path):
    (tmp_path / NAME).write_bytes(b"PK")
    with mock_server(lambda h: send(h, rate_zip())) as (url, _):
        fetch(tmp_path, url)
    assert (tmp_path / NAME).read_bytes() == rate_zip()


def test_two_fetches_at_once_leave_one_whole_file(tmp_path):
    both = threading.Barrier(2, timeout=30)
    with mock_server(lambda h: (both.wait(), send(h, rate_zip()))) as (url, _), ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: fetch(tmp_path, url)[0].outcome, range(2)))
    assert results == ["downloaded"] * 2
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {NAME: rate_zip()}


def test_the_proxy_of_the_environment_is_used(tmp_path, monkeypatch):
    with mock_server(lambda h: send(h, rate_zip())) as (proxy, proxied), mock_server(None) as (url, direct):
        monkeypatch.setenv("http_proxy", proxy)
        assert fetch(tmp_path, url)[0].outcome == "downloaded"
    assert proxied[0].startswith(f"{url}/{NAME}")
    assert not direct


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"currency": "../x"}, "three-letter"),
        ({"start": "2026-05-09"}, "no weekday"),
        ({"end": "2026-05-01"}, "go forward"),
        ({"email": "desk"}, "registered"),
        ({"base_url": "rates"}, "http"),
        ({"timeout": 0}, "timeout"),
        ({"retries": -1}, "retries"),
        ({"refresh": "no"}, "True or False"),
    ],
)
def test_bad_arguments_ask_for_nothing(tmp_path, change, message):
    with mock_server(None) as (url, asked), pytest.raises(InputError, match=message):
        given = {"currency": "USD", "start": "2026-05-07", "email": EMAIL, "base_url": url, "store": tmp_path}
        fetch_rates(**given | change)
    assert not asked


@pytest.mark.parametrize(
    ("day", "quotes_day", "outcome"),
    [
        ("2022-04-01", "2026-05-07", "failed"),
        ("2022-04-04", "2026-05-07", "downloaded"),
        ("2022-04-01", "2014-06-24", "downloaded"),
    ],
)
def test_an_ois_curve_is_stored_only_from_the_day_that_the_model_switched(tmp_path, day, quotes_day, outcome):
    with mock_server(lambda h: send(h, zipped({"a.xml": rate_xml(day, quotes_day)}))) as (url, _):
        (fetched,) = fetch(tmp_path, url, day)
    assert fetched.outcome == outcome
    assert fetched.path.exists() == (outcome == "downloaded")
    assert ("deposits and swaps for USD before 2022-04-04" in fetched.reason) == (outcome == "failed")


@pytest.mark.parametrize(
    ("old", "new"), [("0.03717", "3.717"), (">5Y<", ">4Y<"), ("ACT/360", "BUS/252")], ids=str
)
def test_a_reply_that_builds_no_curve_is_not_stored_and_replaces_nothing(tmp_path, old, new):
    with mock_server(lambda h: send(h, zipped({"a.xml": rate_xml().replace(old, new)}))) as (url, _):
        (first,) = fetch(tmp_path, url)
        assert not list(tmp_path.iterdir())
        (tmp_path / NAME).write_bytes(rate_zip())
        (again,) = fetch(tmp_path, url, refresh=True)
    assert first.outcome == again.outcome == "failed"
    assert "gives no curve" in first.reason
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {NAME: rate_zip()}
