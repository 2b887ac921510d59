"""Run the programs and put their answers into plain JSON values. Run as a script, it writes answers.json:

git worktree add ../release-0.2 4ec779b && pip install "../release-0.2[test]"    # in a new environment
python tests/release/record.py
"""

import ast
import csv
import datetime
import inspect
import io
import json
import math
import os
import re
import shlex
import shutil
import tempfile
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import polars as pl

import isda_cds as cds
from isda_cds.cli.main import main

HERE = Path(__file__).parent
ANSWERS = HERE / "answers.json"
# Sentences for people may be reworded. Only whether there is one, and whether it is "ok", is kept.
PROSE = {"status", "text", "reason"}
# These lead back to objects that are pinned by a call of their own.
LINKS = {"contract", "model", "convention", "daily"}
# A figure on a screen has decimals or thousands, or is a date. Small whole numbers are mostly wording.
FIGURE = r"-?\d+(?:[,.-]\d+)+"
LAST_ROWS = 12
# Users build these themselves. The other classes are results, whose constructors are not promised.
CONSTRUCTED = {"Contract", "Bond", "Model", "RateHistory", "Option", "Swaption", "Tranche"}


class _Publisher(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def workplace(folder):
    """Work on a copy of files/, with a mock of the publisher on loopback. Yields the mock's address."""
    shutil.copytree(HERE / "files", folder, dirs_exist_ok=True)
    before = Path.cwd()
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(_Publisher, directory=HERE / "files" / "store")
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        os.chdir(folder)
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            os.chdir(before)
            server.shutdown()


def _attributes(thing):
    """Name an object's public values."""
    names = [name for name in dir(thing) if not name.startswith("_") and name not in LINKS]
    return [name for name in names if not inspect.ismethod(getattr(thing, name))]


def plain(value, like=None, key=""):
    """Return a value as JSON holds it. Of an object, take the attributes that the answer `like` has."""

    def parts(items):
        known = like if isinstance(like, dict) else {}
        return {name: plain(item, known.get(name), name) for name, item in items}

    def each(items, known, keys=()):
        known = known if isinstance(known, list) else []
        return [
            plain(item, known[n] if n < len(known) else None, keys[n] if keys else key)
            for n, item in enumerate(items)
        ]

    if isinstance(value, str):
        return "a sentence" if key in PROSE and value not in ("", "ok") else str(value)
    if isinstance(value, (float, np.floating)):
        return float(f"{value:.13g}") if math.isfinite(value) else str(value)
    if value is None or isinstance(value, (bool, int)):
        return value
    if isinstance(value, (np.generic, np.ndarray)):
        return {"numpy": value.dtype.kind.replace("U", "O"), "values": plain(value.tolist(), key=key)}
    if isinstance(value, (datetime.date, Path)):
        return {"date": value.isoformat()} if isinstance(value, datetime.date) else {"path": value.as_posix()}
    if isinstance(value, pd.DataFrame):
        return {"pandas index": list(value.index), **parts((c, value[c].to_numpy()) for c in value.columns)}
    if isinstance(value, pl.DataFrame):
        return {"polars rows": len(value), **parts(value.to_dict(as_series=False).items())}
    if isinstance(value, dict):
        return parts(value.items())
    if isinstance(value, tuple):
        fields = list(getattr(value, "_fields", ()))
        items = each(value, like.get("tuple") if isinstance(like, dict) else None, fields)
        return {"tuple": items, "fields": fields} if fields else {"tuple": items}
    if isinstance(value, list):
        return each(value, like)
    return parts((name, getattr(value, name)) for name in like or _attributes(value))


def call(expression, names, like=None):
    try:
        return plain(eval(expression, names), like)
    except cds.CdsError as error:
        return {
            "raises": {
                kind: isinstance(error, getattr(cds, kind)) for kind in ("InputError", "NoSolutionError")
            }
        }


def page(source, setup, like=None):
    """Run a page's statements in order, and return the answer of each expression. `like` gives a line's old one."""
    names, answers = {}, {}
    exec(setup, names)
    for statement in ast.parse(source).body:
        line = ast.get_source_segment(source, statement)
        if isinstance(statement, ast.Expr):
            answers[line] = call(line, names, like and like(line))
        else:
            exec(line, names)
    return answers


def _run(arguments):
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="")
    with redirect_stdout(out), redirect_stderr(io.StringIO()):
        status = main(arguments)
    out.flush()
    return status, out.buffer.getvalue().decode()


def _columns(rows):
    def cell(text):
        return (
            float(text)
            if isinstance(text, str) and re.fullmatch(r"-?\d+(\.\d*)?(e[-+]?\d+)?", text)
            else text
        )

    columns = zip(*rows, strict=True)
    return {header: [cell(text) for text in cells[-LAST_ROWS:]] for header, *cells in columns}


def command(line, mock_url):
    """Return a command's exit status, and its result: JSON, the columns of a table, or a screen's figures."""
    arguments = shlex.split(line.replace("MOCK", mock_url))
    with mock.patch.dict(os.environ, ISDA_CDS_STORE="store"):
        status, out = _run(arguments)
    for name in {"out.csv", "marked.csv"}.intersection(arguments):
        out = Path(name).read_text(encoding="utf-8")
    if "out.xlsx" in arguments:
        result = _columns(openpyxl.load_workbook("out.xlsx").active.values)
    elif not out:
        result = None
    elif "--json" in arguments:
        result = json.loads(out)
    elif re.match(r"[^\n,\t]+([,\t][^\n ,\t][^\n,\t]*){3,}\n", out):
        result = _columns(csv.reader(io.StringIO(out), delimiter="\t" if "tsv" in arguments else ","))
    else:
        result = {"among": sorted(set(re.findall(FIGURE, out)))}
    return {"exit": status, "result": plain(result)}


def flags(words):
    """Return a command's flags, each with its choices if it has any."""
    with mock.patch.dict(os.environ, COLUMNS="1000"):
        text = _run([*words.split(), "--help"])[1]
    found = {}
    for entry in re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE):
        choices = re.search(r"\{(.*?)\}", entry)
        for name in re.findall(r"(?:^|, )(--?[\w-]+)", entry):
            found[name] = choices[1].split(",") if choices else []
    return found


def parameters(name):
    """Return a callable's parameters: those that go by position, all of them, and those with no default."""
    thing = cds
    for part in name.split("."):
        thing = getattr(thing, part)
    every = inspect.signature(thing).parameters.values()
    named = [each for each in every if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    return {
        "by position": [each.name for each in named if each.kind is not each.KEYWORD_ONLY],
        "by name": [each.name for each in named],
        "required": [each.name for each in named if each.default is each.empty],
    }


def _callables():
    for name in cds.__all__:
        thing = getattr(cds, name)
        if inspect.isfunction(thing) or name in CONSTRUCTED:
            yield name
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            methods = inspect.getmembers(thing, lambda m: inspect.isfunction(m) or inspect.ismethod(m))
            yield from (f"{name}.{method}" for method, _ in methods if not method.startswith("_"))


def _record():
    import manual
    import programs

    assert cds.__version__ == "0.2.0", "the answers are those of release 0.2"
    assert HERE.parents[1] not in Path(cds.__file__).parents, "this is the working copy, not the release"
    answers = {"names": sorted(cds.__all__)}
    answers |= {f"parameters of {name}": parameters(name) for name in _callables()}
    answers |= {f"flags of {words}": flags(words) for words in programs.HELP_PAGES}
    with tempfile.TemporaryDirectory() as folder, workplace(folder) as mock_url:
        os.environ |= {"ISDA_CDS_STORE": "no store", "no_proxy": "*"}
        names = {"mock": mock_url}
        exec(programs.SETUP, names)
        answers |= {line: call(line, names) for line in programs.CALLS.strip().splitlines()}
        for source in (programs, manual):
            answers |= {line: command(line, mock_url) for line in source.COMMANDS.strip().splitlines()}
        for name, source in manual.PAGES.items():
            answers |= {f"{name}: {line}": answer for line, answer in page(source, manual.SETUP).items()}
    lines = [
        f"{json.dumps(case)}: {json.dumps(answer, separators=(',', ':'))}" for case, answer in answers.items()
    ]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    _record()
