"""The commands and their flags. Values stay text here, and no numerical library is imported."""

import re
from argparse import ArgumentParser

from pymodcone._fields.geometries.catalogue import FIELDS, KINDS
from pymodcone._fields.physics import AXES, STATE
from pymodcone._support.version import __version__

SEVERAL = ("numbers", "pairs")


def build_parser() -> ArgumentParser:
    # An abbreviation that works today could become ambiguous with a later flag.
    about = "The modular Hamiltonian of free fields."
    parser = ArgumentParser("pymodcone", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pymodcone {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        made = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Before Python 3.14, argparse takes -1e-3 and -1/2 for flags.
        made._negative_number_matcher = re.compile(r"-\.?\d")
        return made

    compute = command("compute", "compute the matrices M₋ and M₊ and the modular energies")
    _add_problem(compute)
    _add_showing(compute, "minus (default) or plus: which one to show")
    compute.add_argument("-n", "--n", help="number of cells (chosen for 2%%)")
    compute.add_argument("--cutoff", help="where the grid ends (chosen)")
    compute.add_argument("--discretization", help="quarter (1+1 dimensions) or green")
    compute.add_argument("--grid", help="how outer cells grow: linear or geometric (chosen)")
    compute.add_argument("--backend", help="auto (default), embedded, julia or mpmath")
    compute.add_argument("--precision", metavar="BITS", help="left out, it is found")

    continuum = command("continuum", "compute smeared values in the continuum, with errors")
    _add_problem(continuum, ell="angular momenta (0); for a ball, all sums over them")
    _add_test_functions(continuum)
    continuum.add_argument("--tolerance", help="the absolute error to aim for")
    _add_showing(continuum, "minus (default) or plus; for fermions in a ball also upper or lower")

    mutual = command("mutual-information", "compute S(A) + S(B) − S(A ∪ B) in the continuum")
    _add_problem(mutual, ell="of a ball, only these angular momenta (all)")
    mutual.add_argument(
        "--other", nargs="+", help="the intervals of B, as a b a b ... (the second of two parts)"
    )
    mutual.add_argument("--outside", nargs="+", help="for a ball, B is all beyond this radius")
    _add_entropy(mutual)

    c_function = command("c-function", "compute L dS/dL of an interval in the continuum")
    _add_problem(c_function, without=("ell", "potential"))
    _add_entropy(c_function)

    enclose = command("enclose", "prove lower and upper bounds on ⟨f, M f⟩ for a polynomial f")
    enclose.add_argument("geometry", choices=("interval", "ball"))
    for name in ("radius", "dimension"):
        enclose.add_argument(f"--{name}", help=FIELDS[name].help)
    enclose.add_argument("--mass", nargs="+", required=True, help=AXES["mass"].help)
    enclose.add_argument("--ell", nargs="+", help="of a ball, the angular momenta (0)")
    about = "the exact coefficients of 1, x, x², ..., as in 1 0 -1/4"
    enclose.add_argument("--polynomial", nargs="+", required=True, metavar="C", help=about)
    enclose.add_argument("--tolerance", help="the relative width to aim for (1e-5)")
    _add_showing(enclose, "minus (default) or plus")

    smear = command("smear", "smear stored matrices with test functions")
    _add_stored(smear)
    _add_test_functions(smear)
    _add_showing(smear, "minus or plus (both)")

    sweep = command("sweep", "run the parameter scan of a TOML file, or finish it")
    sweep.add_argument("config", help="the TOML file")
    sweep.add_argument("--component", nargs="+", help="only these, such as minus (all)")
    _add_output(sweep, required=True)
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", help="local processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    export = command("export", "write a stored result or sweep as a table")
    _add_stored(export)
    export.add_argument("--variable", nargs="+", metavar="NAME", help="only these, such as energy")
    _add_output(export, what="a .csv or .tex file; by default, its name with .csv")

    plot = command("plot", "draw a stored result, continuum table or sweep")
    _add_stored(plot)
    _add_output(plot, what="the picture; by default, its name with .png")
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


def _add_problem(parser: ArgumentParser, *, ell: str = "", without: tuple[str, ...] = ()) -> None:
    parser.add_argument("geometry", help=", ".join(KINDS))
    for name in (name for name in STATE if name not in without):
        required = (default := AXES[name].default) is None
        text = AXES[name].help + ("" if default is None else f" ({default:g})")
        text = ell if ell and name == "ell" else text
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


def _add_test_functions(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mu",
        nargs="+",
        help="centres of the test functions; points as x y x y ... or x y z ... (the region)",
    )
    parser.add_argument("--sigma", nargs="+", help="their widths (the paper's)")
    parser.add_argument("--nu", nargs="+", help="second centres, for a two-point table")


def _add_entropy(parser: ArgumentParser) -> None:
    parser.add_argument("--renyi", nargs="+", help="Rényi indices (1)")
    parser.add_argument("--tolerance", help="the absolute error to aim for (1e-8)")
    _add_showing(parser)


def _add_stored(parser: ArgumentParser) -> None:
    parser.add_argument("result", help="the NetCDF file")
    parser.add_argument("--group", help="of a sweep, the matrices of one grid: n256_cutoff4")


def _add_showing(parser: ArgumentParser, component: str | None = None) -> None:
    parser.set_defaults(component=None)
    if component:
        parser.add_argument("--component", help=component)
    parser.add_argument("--plot", metavar="IMAGE", help="also draw the result, as in out.png")
    _add_output(parser)


def _add_output(
    parser: ArgumentParser,
    *,
    required: bool = False,
    what: str = "a NetCDF file, or a table: .csv or .tex",
) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help=what)
    text = "also replace a sweep, or a file that pymodcone did not write or that has changed since"
    parser.add_argument("--overwrite", action="store_true", help=text)
