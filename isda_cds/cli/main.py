"""The entry point: pick a command, and turn whatever goes wrong outside the program into a message."""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from isda_cds._files import claim_output, note_input, one_run
from isda_cds._kernel.simd import kernel_info
from isda_cds._printable import PrintableStream
from isda_cds._version import __version__
from isda_cds.cli.advice import with_flags
from isda_cds.errors import CdsError, InputWarning

_COMMANDS = (
    *("quote", "book", "risk", "pnl", "cashflows", "curve", "returns"),
    *("check", "reconcile", "index", "option", "tranche", "rates"),
)
_DATE_FLAGS = ("trade_date", "start", "end")
_OUTPUT_FLAGS = ("output", "html", "plot", "save_layout")
_UNUSABLE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
_EPILOG = """\
example:
  isda-cds quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160

exit status: 0 done; 1 some rows failed or did not match; 2 unusable input"""


class _Parser(argparse.ArgumentParser):
    """Takes -1,389 and -0.5% for values, where argparse would see flags. Its commands' parsers do too."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.set_defaults(flags=self._option_string_actions)  # a command's own replace the program's
        self.color = False  # Python 3.14 would colour the help with escapes, which our streams spell out
        self._negative_number_matcher = re.compile(r"-\.?\d")


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="isda-cds",
        description="The ISDA CDS Standard Model. Each command has its own --help.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    kernel = kernel_info()
    version = f"isda-cds {__version__}, kernel {kernel.simd} (available: {', '.join(kernel.available)})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Importing only the command that runs keeps a single quote quick.
    for name in arguments[:1] if arguments and arguments[0] in _COMMANDS else _COMMANDS:
        importlib.import_module(f"isda_cds.cli.{name}").add_parser(commands)
    return parser


def _declare_files(args: argparse.Namespace) -> None:
    """Refuse an unsafe output before any work is done. Any other argument that names a file is an input."""
    outputs = [Path(path) for flag in _OUTPUT_FLAGS if str(path := getattr(args, flag, None) or "-") != "-"]
    for path in outputs:
        claim_output(path)
    for flag in vars(args).keys() - {*_OUTPUT_FLAGS, "layout"}:  # read_layout lets a layout be updated
        value = getattr(args, flag)
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, (str, Path)) and os.path.isfile(each):
                note_input(each)


def _resolve_today(args: argparse.Namespace) -> None:
    """Put the date in place of the word `today`, and say which it is. The clock is read once."""
    today = date.today()
    names = [name for name in _DATE_FLAGS if str(getattr(args, name, "")).strip().lower() == "today"]
    for name in names:
        setattr(args, name, today.isoformat())
    if names:
        print(f"note: today is {today:%A} {today}", file=sys.stderr)


def _drop_output() -> None:
    """Python flushes standard output again as it exits; let that go nowhere rather than fail aloud."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show is no failure.
        sys.stdout.reconfigure(errors="backslashreplace")
    with (
        contextlib.redirect_stdout(PrintableStream(sys.stdout)),
        contextlib.redirect_stderr(PrintableStream(sys.stderr)),
    ):
        return _run(arguments)


def _run(arguments: Sequence[str]) -> int:
    flags: Collection[str] = ()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        print(f"warning: {with_flags(message, flags)}", file=sys.stderr)

    try:
        try:
            args = _parser(arguments).parse_args(arguments or ["--help"])
            flags = args.flags
            _resolve_today(args)
            with one_run(), warnings.catch_warnings():
                _declare_files(args)
                warnings.simplefilter("default", InputWarning)
                warnings.showwarning = show_warning
                status = int(args.run(args))
        except SystemExit as stop:  # from argparse, which has said why
            status = int(stop.code or 0)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        status, message = _PIPE_CLOSED, ""
    except KeyboardInterrupt:
        status, message = _INTERRUPTED, "interrupted"
    except CdsError as error:
        status, message = _UNUSABLE, f"error: {with_flags(error, flags)}"
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        status, message = _UNUSABLE, f"error: {place}{error.strerror or error}"
    except MemoryError:
        status, message = _UNUSABLE, "error: out of memory; split the input"
    _drop_output()
    if message:
        with contextlib.suppress(OSError):
            print(f"isda-cds: {message}", file=sys.stderr)
    return status
