"""The ISDA CDS Standard Model. Each command has its own --help.

example:
  isda-cds quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160

exit status: 0 done; 1 some rows failed or did not match; 2 unusable input
"""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress

from isda_cds._files import one_run
from isda_cds._kernel.native import kernel_info
from isda_cds._printable import PrintableStream
from isda_cds._version import __version__
from isda_cds.cli.flags import Parser
from isda_cds.cli.run import Run
from isda_cds.errors import CdsError, InputWarning

COMMANDS = (
    *("quote", "book", "risk", "pnl", "cashflows", "curve", "returns"),
    *("check", "reconcile", "index", "option", "tranche", "rates"),
)
_UNUSABLE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def _parse(arguments: Sequence[str]) -> Run:
    parser, kernel = Parser(prog="isda-cds", description=__doc__), kernel_info()
    version = f"isda-cds {__version__}, kernel {kernel.simd} (available: {', '.join(kernel.available)})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Importing only the command that runs keeps a single quote quick.
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f"isda_cds.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.partition("\n")[0], description=text)
        command.set_defaults(run=module.run)
        module.add_flags(command)
    return Run(**vars(parser.parse_args(arguments)))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no failure
        sys.stdout.reconfigure(errors="backslashreplace")
    with redirect_stdout(PrintableStream(sys.stdout)), redirect_stderr(PrintableStream(sys.stderr)):
        return _run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])


def _run(arguments: Sequence[str]) -> int:
    """Turn whatever goes wrong outside the program into a message."""
    args = Run()
    try:
        args = _parse(arguments)
        with one_run(), warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: args.say(f"warning: {message}")
            args.prepare()
            if "output" in args:
                from isda_cds.cli.output import check_flags  # a single quote does without

                check_flags(args)
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except SystemExit as stop:  # from argparse, which has said why
        status, message = int(stop.code or 0), ""
    except BrokenPipeError:
        status, message = _PIPE_CLOSED, ""
    except KeyboardInterrupt:
        status, message = _INTERRUPTED, "interrupted"
    except CdsError as error:
        status, message = _UNUSABLE, f"error: {args.advising(error)}"
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        status, message = _UNUSABLE, f"error: {place}{error.strerror or error}"
    except MemoryError:
        status, message = _UNUSABLE, "error: out of memory; split the input"
    try:
        sys.stdout.flush()
    except OSError:  # Python flushes it again as it exits; let that go nowhere rather than fail aloud
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if message:
        with suppress(OSError):
            print(f"isda-cds: {message}", file=sys.stderr)
    return status
