"""Parse, run, and turn every failure into one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from pymodcone._cli.arguments import build_parser
from pymodcone._support.errors import EngineError, SweepError
from pymodcone._support.text import printable

# What a shell reports of a program that SIGINT or SIGPIPE has ended.
INTERRUPTED, UNREAD = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None and isinstance(sys.stdout, io.TextIOWrapper):
        # Help and summaries have Greek letters, which a legacy code page may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            if options.command == "julia":
                from pymodcone._cli import julia_commands

                julia_commands.run(options.action)
            else:
                from pymodcone._cli.commands import run_command

                run_command(options)
        sys.stdout.flush()
    except BrokenPipeError:
        if argv is None:  # Python flushes once more as it exits, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNREAD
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
