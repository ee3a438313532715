"""The command line."""

from pymodcone._cli.entry import main

__all__ = ["main"]
