"""The commands and their flags. Values stay text here, and no numerical library is imported."""

import argparse
import re
from typing import Any, NoReturn

from pymodcone._fields.geometries.catalogue import FIELDS, KINDS
from pymodcone._fields.physics import AXES, STATE
from pymodcone._support.version import __version__

SEVERAL = ("numbers", "pairs")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with a later flag.
        super().__init__(allow_abbrev=False, **options)
        # Left alone, argparse takes -1e-3 and -1/2 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self._subject: str | None = None

    def add_subject(self, name: str, help: str) -> None:
        """Add the one positional argument, which may also stand after a flag's list of numbers."""
        self._subject = name
        self.add_argument(name, help=help).required = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, rest = super().parse_known_args(args, namespace)
        if self._subject and getattr(options, self._subject) is None:
            lists = (v for v in vars(options).values() if isinstance(v, list) and len(v) > 1)
            taker = next((v for v in lists if not re.fullmatch(r"[-+−\d.,/eE]+", v[-1])), None)
            if taker is None:
                self.error(f"the following arguments are required: {self._subject}")
            setattr(options, self._subject, taker.pop())
        return options, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pymodcone: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pymodcone",
        description="The modular Hamiltonian of free fields.",
    )
    parser.add_argument("--version", action="version", version=f"pymodcone {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> _Parser:
        return commands.add_parser(name, help=summary, description=summary)

    compute = command("compute", "compute the matrices M₋ and M₊ and the modular energies")
    _add_problem(compute)
    _add_showing(compute, "minus (default) or plus: which one to show")
    compute.add_argument("-n", "--n", help="number of cells (256)")
    compute.add_argument("--cutoff", help="where the grid ends (4 times the radius)")
    compute.add_argument("--discretization", help="quarter (1+1 dimensions) or green")
    compute.add_argument("--grid", help="how outer cells grow: linear (default) or geometric")
    compute.add_argument("--backend", help="auto (default), embedded, julia or mpmath")
    compute.add_argument("--precision", metavar="BITS", help="left out, it is found")

    continuum = command("continuum", "compute smeared values in the continuum, with errors")
    _add_problem(continuum, sums=True)
    _add_test_functions(continuum)
    continuum.add_argument("--tolerance", help="the absolute error to aim for")
    _add_showing(continuum, "minus (default) or plus; for fermions in a ball also upper or lower")

    mutual = command("mutual-information", "compute S(A) + S(B) − S(A ∪ B) in the continuum")
    _add_problem(mutual, sums=True)
    mutual.add_argument(
        "--other", nargs="+", help="the intervals of B, as a b a b ... (the second of two parts)"
    )
    mutual.add_argument("--outside", nargs="+", help="for a ball, B is all beyond this radius")
    _add_entropy(mutual)

    c_function = command("c-function", "compute L dS/dL of an interval in the continuum")
    _add_problem(c_function, without=("ell", "potential"))
    _add_entropy(c_function)

    smear = command("smear", "smear stored matrices with test functions")
    _add_stored(smear)
    _add_test_functions(smear)
    _add_showing(smear, "minus or plus (both)")

    sweep = command("sweep", "run the parameter scan of a TOML file, or finish it")
    sweep.add_argument("config", help="the TOML file")
    _add_output(sweep, required=True)
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", help="local processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    export = command("export", "write a stored result or sweep as a table")
    _add_stored(export)
    export.add_argument("--variable", nargs="+", metavar="NAME", help="only these, such as energy")
    _add_output(export, required=False, what="a .csv or .tex file; by default, its name with .csv")

    plot = command("plot", "draw a stored result, continuum table or sweep")
    _add_stored(plot)
    plot.add_argument("-o", "--output", metavar="IMAGE", help="by default, its name with .png")
    plot.add_argument("--component", help="minus (default), plus, or another such as pairing")
    plot.add_argument("--against", metavar="NAME", help="draw only the curves over this parameter")
    plot.add_argument(
        "--select",
        action="append",
        metavar="NAME=VALUE",
        help="keep only these values of a parameter, as in mass=1 or mu=0,0.5; may be repeated",
    )

    julia = command("julia", "set up the Julia engine, or report on it")
    julia.add_argument("action", choices=("setup", "status"))
    return parser


def _add_problem(parser: _Parser, *, sums: bool = False, without: tuple[str, ...] = ()) -> None:
    parser.add_subject("geometry", ", ".join(KINDS))
    parser.set_defaults(**dict.fromkeys(without))
    for name in (name for name in STATE if name not in without):
        required = (default := AXES[name].default) is None
        text = AXES[name].help + ("" if default is None else f" ({default:g})")
        text += "; for a ball, all sums over them" * (sums and name == "ell")
        parser.add_argument(f"--{name}", nargs="+", required=required, help=text)
    if "potential" not in without:
        parser.add_argument(
            "--potential",
            nargs="+",
            metavar="TABLE",
            help="added to m², or to a fermion's m: a CSV file with the columns x and V, or the "
            "numbers x V x V ...",
        )
    parser.add_argument("--theory", help="scalar (default); in the continuum, dirac or majorana")
    shape = parser.add_argument_group("parameters of the geometry")
    for name, about in FIELDS.items():
        flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        text = about.help.replace("%", "%%") + ("; as a b a b ..." if about.kind == "pairs" else "")
        shape.add_argument(*flags, nargs="+" if about.kind in SEVERAL else None, help=text)


def _add_test_functions(parser: _Parser) -> None:
    parser.add_argument(
        "--mu",
        nargs="+",
        help="centres of the test functions; points as x y x y ... or x y z ... (the region)",
    )
    parser.add_argument("--sigma", nargs="+", help="their widths (the paper's)")
    parser.add_argument("--nu", nargs="+", help="second centres, for a two-point table")


def _add_entropy(parser: _Parser) -> None:
    parser.add_argument("--renyi", nargs="+", help="Rényi indices (1)")
    parser.add_argument("--tolerance", help="the absolute error to aim for (1e-8)")
    _add_showing(parser)


def _add_stored(parser: _Parser) -> None:
    parser.add_subject("result", "the NetCDF file")
    parser.add_argument("--group", help="of a sweep, the matrices of one grid: n256_cutoff4")


def _add_showing(parser: _Parser, component: str | None = None) -> None:
    parser.set_defaults(component=None)
    if component:
        parser.add_argument("--component", help=component)
    parser.add_argument("--plot", metavar="IMAGE", help="also draw the result, as in out.png")
    _add_output(parser, required=False)


def _add_output(
    parser: _Parser, *, required: bool, what: str = "a NetCDF file, or a table: .csv or .tex"
) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help=what)
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="let -o replace a sweep, or a file that pymodcone did not write; "
        "pictures are always replaced",
    )
