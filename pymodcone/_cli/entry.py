"""Parse, run, and turn every failure into one line."""

import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from pymodcone._cli.arguments import build_parser
from pymodcone._support.errors import EngineError, SweepError
from pymodcone._support.text import printable

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None and isinstance(sys.stdout, io.TextIOWrapper):
        # Help and summaries have Greek letters, which a legacy code page may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            if options.command == "julia":
                from pymodcone._cli import julia

                julia.run(options.action)
            else:
                from pymodcone._cli import commands

                getattr(commands, f"run_{options.command}")(options)
    except (ValueError, TypeError, OSError, MemoryError, EngineError, SweepError) as error:
        print(printable(f"pymodcone: error: {str(error) or 'Out of memory.'}"), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        kept = " The same command goes on from here." if options.command == "sweep" else ""
        print(f"pymodcone: interrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    return 0


def _show_warning(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(printable(f"pymodcone: warning: {message}"), file=sys.stderr)
