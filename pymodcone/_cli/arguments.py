"""The commands and their flags. Values stay text here, and no numerical library is imported."""

import argparse
import re
from typing import Any, NoReturn

from pymodcone._support.version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with a later flag.
        super().__init__(allow_abbrev=False, **options)
        # Left alone, argparse takes -1e-3 and -1/2 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pymodcone: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pymodcone",
        description="The modular Hamiltonian of the free scalar field for wedges and double cones.",
    )
    parser.add_argument("--version", action="version", version=f"pymodcone {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    compute = command("compute", "compute the matrices M₋ and M₊ and the modular energies")
    _add_problem(compute)
    compute.add_argument("-n", "--n", help="number of cells (256)")
    compute.add_argument("--cutoff", help="where the grid ends (4 times the radius)")
    compute.add_argument("--discretization", help="quarter (1+1 dimensions) or green")
    compute.add_argument("--grid", help="how outer cells grow: linear (default) or geometric")
    compute.add_argument("--backend", help="auto (default), embedded, julia or mpmath")
    compute.add_argument("--precision", metavar="BITS", help="left out, it is found")

    continuum = command("continuum", "extrapolate smeared values to the continuum, with errors")
    _add_problem(continuum)
    continuum.add_argument("--mu", nargs="+", required=True, help="centres of the test functions")
    continuum.add_argument("--sigma", help="their width (the paper's)")
    continuum.add_argument("--nu", nargs="+", help="second centres, for a two-point table")
    continuum.add_argument("--tolerance", help="the absolute error to aim for (1e-6)")

    sweep = command("sweep", "run the parameter scan of a TOML file, or finish it")
    sweep.add_argument("config", help="the TOML file")
    _add_output(sweep, required=True)
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", help="local processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    plot = command("plot", "draw a stored result, continuum table or sweep")
    plot.add_argument("result", help="the NetCDF file")
    plot.add_argument("-o", "--output", metavar="IMAGE", help="by default, its name with .png")
    plot.add_argument("--component", help="minus (default) or plus")

    julia = command("julia", "set up the Julia engine, or report on it")
    julia.add_argument("action", choices=("setup", "status"))
    return parser


def _add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("geometry", help="wedge, interval, ball, halfline or intervals")
    parser.add_argument("--mass", nargs="+", required=True, help="one or more, as 0.5 or 1/2")
    parser.add_argument("--ell", nargs="+", help="angular momenta, for the ball (0)")
    parser.add_argument("--component", help="minus (default) or plus: which one to show")
    parser.add_argument("--plot", metavar="IMAGE", help="also draw the result, as in out.png")
    _add_output(parser, required=False)
    shape = parser.add_argument_group("parameters of the geometry")
    shape.add_argument("--radius", help="interval, ball (1)")
    shape.add_argument("--dimension", help="ball: that of space-time (4)")
    shape.add_argument("--length", help="halfline (1)")
    shape.add_argument("--boundary", help="halfline: dirichlet (default), neumann or robin")
    shape.add_argument("--eta", help="halfline, robin: φ′(0) = eta·φ(0)")
    shape.add_argument("--intervals", nargs="+", metavar="END", help="their ends: a b a b ...")


def _add_output(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help="NetCDF file")
    parser.add_argument("--overwrite", action="store_true", help="replace whatever file is there")
