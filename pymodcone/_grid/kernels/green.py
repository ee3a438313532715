"""The box matrix of A⁻¹ to any precision, from closed forms and power series.

The engines that serve as references take it, so that they share no integral with the embedded one.

The Green's function is φ(min) ψ(max). With the antiderivatives U = ∫φ, T = ∫ψ and W = ∫ψU in the
measure of space, cells k < l give ΔₖU·ΔₗT, and a cell [a, b] with itself 2(ΔW − U(a)·ΔT).
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import numpy as np
from flint import arb, arb_poly

from pymodcone._fields.box_basis import Basis
from pymodcone._fields.wave_operator import DIRICHLET, Helmholtz
from pymodcone._gaussian.operators import Operator
from pymodcone._linalg.fixed_point.fixed import (
    Fixed,
    ball,
    in_units,
    last_bit,
    objects,
    series_terms,
    working_precision,
)
from pymodcone._support import costs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Objects

Antiderivatives: TypeAlias = Callable[[arb], tuple[arb, arb, arb]]
#: A sum of terms r^exponent·polynomial(r²).
Series: TypeAlias = list[tuple[arb, arb_poly]]

GUARD_BITS = 64
MAX_DOUBLINGS = 4
# Each edge evaluates five series. A term of all of them takes as long as so many products.
PRODUCTS_PER_TERM = 2


def closed_form(basis: Basis, operator: Helmholtz) -> Operator:
    return Operator(
        Fraction(-1), partial(_matrix, basis, operator), partial(_seconds, basis, operator)
    )


def _matrix(basis: Basis, operator: Helmholtz, bits: int) -> Fixed:
    """Raise the working precision until the error balls of all entries are small enough."""
    precision = _first_precision(basis, operator, bits)
    for _ in range(MAX_DOUBLINGS):
        with working_precision(precision):
            if operator.radial:
                functions = _radial(operator, basis.points[-1], bits, precision)
            else:
                functions = _line(operator)
            diagonal, left, right = _generators(basis, operator.dimension, functions)
        if all(entry > 0 for entry in diagonal):
            exponent = last_bit(diagonal.astype(float), bits)
            rows, columns = np.triu_indices(basis.size, 1)
            # No entry exceeds the largest on the diagonal, and products do not cancel.
            with working_precision(last_bit(float(max(diagonal)), -GUARD_BITS) - exponent):
                entries = np.concatenate([diagonal, (+left)[rows] * (+right)[columns]])
                unit = arb(2) ** exponent
            if all(entry.rad() < unit for entry in entries):
                found = objects(in_units(entry, exponent) for entry in entries)
                integers = np.diag(found[: basis.size])
                integers[rows, columns] = integers[columns, rows] = found[basis.size :]
                return Fixed(integers, exponent)
        precision *= 2
    raise AccuracyError(
        f"The integrals of the Green's function did not settle at {precision // 2} bits. "
        "Use a less extreme mass or cutoff."
    )


def _seconds(basis: Basis, operator: Helmholtz, bits: int) -> float:
    """Roughly the time of ``_matrix``."""
    precision = _first_precision(basis, operator, bits)
    terms = series_terms(operator.mass * basis.points[-1], precision) + operator.order
    products = basis.size**2 / 2 + PRODUCTS_PER_TERM * terms * basis.size * operator.radial
    return costs.seconds(python_product=products * costs.length(precision))


def _first_precision(basis: Basis, operator: Helmholtz, bits: int) -> int:
    if not operator.radial:
        return bits + 2 * GUARD_BITS
    # K_ν is a difference of terms e^(2mr) times its size, and each pole cancels ``bits`` more.
    growth = math.ceil(3 * operator.mass * float(basis.edges[-1]))
    return (1 + _poles(operator)) * (bits + 2 * GUARD_BITS) + growth


def _poles(operator: Helmholtz) -> int:
    """How often ``_radial`` would divide by zero: by sin πν, and when it integrates 1/r."""
    lowest_power = (operator.dimension - 1) / 2 - operator.order
    return int(operator.order % 1 == 0) + int(lowest_power < 0 and lowest_power % 2 == 1)


def _generators(
    basis: Basis, dimension: int, functions: Antiderivatives
) -> tuple[Objects, Objects, Objects]:
    """The diagonal of the matrix, and the two vectors whose outer product lies above it."""
    edges = objects(map(ball, basis.edges))
    U, T, W = (objects(column) for column in zip(*map(functions, edges), strict=True))
    volumes = np.diff(edges ** (dimension - 1)) / (dimension - 1)
    norms = objects(volume.rsqrt() for volume in volumes)
    return 2 * (np.diff(W) - U[:-1] * np.diff(T)) / volumes, np.diff(U) * norms, np.diff(T) * norms


def _line(operator: Helmholtz) -> Antiderivatives:
    """φ = e^(mx) + R e^(−mx) with R = (m − η)/(m + η), and ψ = e^(−mx)/(2m).

    Without mass, φ = x + 1/η and ψ = 1.
    """
    m, wall = ball(operator.mass), operator.wall
    if operator.mass == 0:
        assert wall is not None
        offset = arb(0) if wall == DIRICHLET else 1 / ball(wall)
        return lambda x: (x * (x / 2 + offset), x, x * x * (x / 6 + offset / 2))
    if wall is None or wall == DIRICHLET:
        R = arb(0 if wall is None else -1)
    else:
        R = (m - ball(wall)) / (m + ball(wall))

    def functions(x: arb) -> tuple[arb, arb, arb]:
        decay = (-m * x).exp()
        return (
            (1 / decay - R * decay) / m,
            -decay / (2 * m * m),
            (x + R * decay * decay / (2 * m)) / (2 * m * m),
        )

    return functions


def _radial(operator: Helmholtz, reach: float, bits: int, precision: int) -> Antiderivatives:
    """φ = r^(−a) I_ν(mr) and ψ = r^(−a) K_ν(mr) with a = (d − 3)/2, in the measure r^(2a+1) dr.

    K_ν = π (I_−ν − I_ν)/(2 sin πν) and its integrals turn into logarithms at their ``_poles``.
    Moving ν by less than the accuracy asked for takes all those limits at once.
    """
    nu = ball(Fraction(operator.order) + Fraction(_poles(operator), 2 ** (bits + GUARD_BITS)))
    half_mass = ball(operator.mass) / 2
    # A product of two series falls as one of twice the argument.
    terms, product_terms = (
        series_terms(k * operator.mass * reach, precision) + math.ceil(operator.order)
        for k in (1, 2)
    )
    lift = arb(operator.dimension - 1) / 2

    def bessel(order: arb) -> arb_poly:
        """I_order(mr) / (mr/2)^order."""
        coefficients = [(order + 1).rgamma()]
        for k in range(1, terms):
            coefficients.append(coefficients[-1] * half_mass**2 / (k * (k + order)))
        return arb_poly(coefficients)

    front, regular = arb.pi() / (2 * nu.sin_pi()), bessel(nu)
    psi = [(lift - nu, bessel(-nu) * front)]
    if operator.mass > 0:
        psi.append((lift + nu, regular * (-front * half_mass ** (2 * nu))))
    U = _integrate([(lift + nu, regular)])
    T = _integrate(psi)
    W = _integrate([(p + q, (f * g).truncate(product_terms)) for p, f in psi for q, g in U])

    def value(series: Series, r: arb) -> arb:
        # U and W vanish at the origin; T does not, but there it only ever multiplies U.
        return arb(0) if r.is_zero() else sum((r**p * f(r * r) for p, f in series), arb(0))

    return lambda r: (value(U, r), value(T, r), value(W, r))


def _integrate(series: Series) -> Series:
    return [
        (p + 1, arb_poly([c / (p + 2 * k + 1) for k, c in enumerate(f.coeffs())]))
        for p, f in series
    ]
