"""The two variational bounds on ⟨h, M h⟩ = 2∫₀¹ R(t) dt, for any trial functions."""

from typing import NamedTuple

import numpy as np
from flint import arb

from pymodcone._bounds.bessel_forms import SideForms, matmul
from pymodcone._linalg.fixed_point.fixed import objects
from pymodcone._support.types import Objects


class CheckedModes(NamedTuple):
    """Over these modes, 2·(linear term) − (quadratic form at t) reaches Σ weights/(1 − t²ρ²)."""

    rho: Objects
    weights: Objects
    #: s − 1, which the weights and ρ already allow for.
    residual: arb


def checked(forms: SideForms, fields: Objects, momenta: Objects, of_fields: bool) -> CheckedModes:
    """Bound how far the columns U of ``fields`` and V of ``momenta`` are from normal modes.

    Normal modes have UᵀPU = VᵀXV = 1 and ⟨U, V⟩ = diag ρ. Let s be 1, plus the larger residual of
    the first two, plus that of the third. For u = Ua, v = Vb and |t| ≤ 1 then

        ⟨u, Pu⟩ + ⟨v, Xv⟩ + 2t⟨u, v⟩ ≤ s (a² + b² + 2t Σ a b ρ/s).
    """
    U, V, one = midpoints(fields), midpoints(momenta), np.eye(fields.shape[1], dtype=object)
    pairing = matmul(U.T, forms.pairing, V)
    rho = midpoints(pairing.diagonal())
    residual = _norm(matmul(U.T, forms.P, U) - one).max(_norm(matmul(V.T, forms.X, V) - one))
    s = 1 + residual + _norm(pairing - np.diag(rho))
    source = forms.by_fields @ U if of_fields else forms.by_momenta @ V
    return CheckedModes(rho / s, source * source / s, s - 1)


def lower_bound(inside: CheckedModes) -> arb:
    """2∫ Σ weights/(1 − t²ρ²) dt from 0 to 1."""
    return 2 * sum(inside.weights * objects(rho.atanh() / rho for rho in inside.rho), arb(0))


def upper_bound(outside: CheckedModes, own: arb, energy: float) -> arb:
    """2∫ (own − Σ weights/(1 − t²ρ²))/(1 − t²) dt from 0 to tanh(ε₀/2), where ε₀ is ``energy``.

    ``own`` bounds ⟨h, Xh⟩ for M₋, and ⟨h, Ph⟩ for M₊.
    """
    t = (arb(energy) / 2).tanh()
    integrals = ((energy - 2 * rho * (rho * t).atanh()) / (1 - rho * rho) for rho in outside.rho)
    return own * energy - sum(outside.weights * objects(integrals), arb(0))


def midpoints(balls: Objects) -> Objects:
    return objects(map(arb.mid, balls.flat), *balls.shape)


def _norm(matrix: Objects) -> arb:
    """An upper bound on the operator norm: that of Frobenius."""
    return sum((entry.abs_upper() ** 2 for entry in matrix.flat), arb(0)).sqrt().upper()
