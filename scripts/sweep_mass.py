"""Sweep the mass from 0.1 to 10, each on a grid that suits it.

Run it again after an interruption, and it does only what is missing.
"""

import argparse

import pymodcone

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default="mass.nc")
    parser.add_argument("--geometry", default="interval")
    parser.add_argument("--backend", default="auto", help="auto, embedded, julia or mpmath")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    options = parser.parse_args()
    print(
        pymodcone.sweep(
            options.geometry,
            [10 ** (k / 10) for k in range(-10, 11)],
            output=options.output,
            backend=options.backend,
            client=options.scheduler,
        )
    )
