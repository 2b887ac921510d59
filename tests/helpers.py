"""What the tests of tables and of their commands share."""

import csv
import io
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from isda_cds.cli.main import main
from tests.reference import DATA, ROOT, read_rows

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
RATES = str(DATA / "rates.csv")
EXAMPLES = ROOT / "docs" / "examples"
HEADER = "name,trade_date,currency,maturity,side,notional,coupon_bp,recovery,spread_bp"
ALCOA = "Alcoa,2014-06-24,USD,2019-09-20,buy,10000000,100,0.4,160"
ELECTROLUX = "Electrolux,2014-04-22,EUR,2019-06-20,sell,10000000,100,0.4,99"
CLEAN = f"{HEADER}\n{ALCOA}\n{ELECTROLUX}\n"
CASH = [286_069, 14_368]  # Bloomberg CDSW, to the unit; Electrolux is sold here


def write(folder, content, name="book.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def parse_csv(text, delimiter=","):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


def quotes_of(day, currency="USD"):
    rows = [r for r in read_rows("rates.csv") if (r["trade_date"], r["currency"]) == (day, currency)]
    return [(row["kind"], row["tenor"], float(row["rate"])) for row in rows]


def rate_xml(day="2026-05-07", quotes_day="2026-05-07"):
    """A USD file in the publisher's layout: of the OIS era, or with deposits and swaps."""
    blocks = {
        "deposit": ("deposits", "<daycountconvention>ACT/360</daycountconvention>"),
        "swap": ("swaps", "<fixeddaycountconvention>30/360</fixeddaycountconvention>"
                 "<fixedpaymentfrequency>6M</fixedpaymentfrequency>"),
        "ois": ("ois", "<fixeddaycountconvention>ACT/360</fixeddaycountconvention>"
                "<fixedpaymentfrequency>1Y</fixedpaymentfrequency>"),
    }  # fmt: skip
    body = (
        f"<effectiveasof>{day}</effectiveasof><currency>USD</currency><baddayconvention>M</baddayconvention>"
    )
    for kind, (tag, terms) in blocks.items():
        points = [
            f"<curvepoint><tenor>{tenor}</tenor><parrate>{rate}</parrate></curvepoint>"
            for its_kind, tenor, rate in quotes_of(quotes_day)
            if its_kind == kind
        ]
        body += f"<{tag}>{terms}{''.join(points)}</{tag}>" if points else ""
    curve = f"<interestRateCurve>{body}</interestRateCurve>"
    return '<?xml version="1.0"?>\n' + (f"<IHSM>{curve}</IHSM>" if "<ois>" in body else curve)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def rate_zip(day="2026-05-07"):
    return zipped({"InterestRates_USD.xml": rate_xml(day), "Disclaimer.txt": "Terms of use"})


def send(handler, body, status=200, length=None):
    handler.send_response(status)
    handler.send_header("Content-Length", str(len(body) if length is None else length))
    handler.end_headers()
    handler.wfile.write(body)


@contextmanager
def mock_server(reply):
    """Serve on loopback. Yields the address, and the list of the paths asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            reply(self)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def run(capsys, *arguments):
    """Run the command in this process. Returns its exit status, its output and its messages."""
    status = main(list(map(str, arguments)))
    return (status, *capsys.readouterr())
