"""What is known about the massless field in a whole ball, from formulas that need no mesh."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

#: The finite part of a disc's entropy, for a real scalar and for a two-component Dirac field.
F_SCALAR = math.log(2) / 8 - 3 * float(special.zeta(3)) / (16 * math.pi**2)
F_DIRAC = math.log(2) / 4 + 3 * float(special.zeta(3)) / (8 * math.pi**2)


def gaussians(mu: Any, nu: Any, sigma: float, component: str, radius: float = 1) -> Any:
    """⟨h_μ, M h_ν⟩ for M₋ = w = π(R² − r²)/R and M₊ = −∇w∇ + π(D − 1)/R, in D dimensions."""
    mu, nu, v = np.asarray(mu, float), np.asarray(nu, float), sigma**2 / 2
    D, apart = mu.shape[-1], ((mu - nu) ** 2).sum(axis=-1) / 4
    room = radius**2 - ((mu + nu) ** 2).sum(axis=-1) / 4
    mean = room - D * v
    if component == "plus":
        mean = (D * v * (room - (D + 2) * v) - apart * mean) / sigma**4 + D - 1
    return np.pi / radius * np.exp(-apart / sigma**2) * mean


def entropy(function: Callable[..., Any], name: str, D: int, radius: float = 1) -> float:
    """The same M on a field or a momentum that is analytic, by quadrature over the ball."""
    t, weights = legendre.leggauss(48)
    heights, dz = (t, weights) if D == 3 else (np.zeros(1), np.ones(1))
    r, z, phi = np.meshgrid(
        radius * (t + 1) / 2, heights, np.arange(96) * np.pi / 48, indexing="ij"
    )
    measure = np.outer(weights * radius / 2, dz)[..., None] * r ** (D - 1) * np.pi / 48
    ring = r * np.sqrt(1 - z**2)
    x = np.array([ring * np.cos(phi), ring * np.sin(phi), r * z])[:D]
    w, f = np.pi * (radius**2 - r**2) / radius, function(*x)
    if name == "momentum":
        return float((measure * w * f**2).sum())
    slopes = [function(*(x + 1e-30j * e[:, None, None, None])).imag / 1e-30 for e in np.eye(D)]
    density = w * sum(slope**2 for slope in slopes) + np.pi * (D - 1) / radius * f**2
    return float((measure * density).sum())


def dirac_information(first: Any, second: Any, temperature: float = 0) -> float:
    """Between two sets of intervals, after Casini and Huerta, arXiv:0903.5284."""
    a, b = (np.ravel(each) for each in (first, second))
    distances = np.abs(np.subtract.outer(a, b))
    lengths = np.sinh(np.pi * temperature * distances) if temperature else distances
    return float((-1.0) ** np.arange(len(a)) @ np.log(lengths) @ (-1.0) ** np.arange(len(b))) / 3


def slow_term(delta: float, dimension: int) -> float:
    """The scalar's mutual information across a thin shell has this term, which falls as logs do.

    Here δ = log(outer/inner radius). On an interval of length L, the entropy of a light scalar has
    the term ½ ∫db π sech²(πb) log(Λ_b − log m), with Λ_b = log(2/L) − 2γ − Re ψ(½ + ib); see Casini
    and Huerta, cond-mat/0511014. A sector of the ball is a field on the hyperbolic plane, where δ
    takes the place of L, and ψ(ν + ½) that of log m. Its sum over ℓ, less the integral that belongs
    to the area law, is taken along ν = it by the formula of Abel and Plana. In 3+1 dimensions it is
    known up to a constant.
    """
    step = 0.05
    b, t = np.arange(step / 2, 6, step), np.exp(np.arange(-30, 11, step))
    L = math.log(2 / delta) - 2 * np.euler_gamma - special.psi(0.5 + 1j * b).real
    curved, flat = (np.log(L[:, None] - x) for x in (special.psi(0.5 + 1j * t), np.log(1j * t)))
    if dimension == 3:
        term = step * (curved.imag / np.tanh(np.pi * t) - flat.imag) @ t
    else:
        beyond = np.log(np.abs(L - np.log(1j * t[-1]) - step / 2)) / 24
        term = step * (curved.real * np.tanh(np.pi * t) - flat.real) @ t**2 + beyond
    return float(step * np.pi / np.cosh(np.pi * b) ** 2 @ term)


def disc_constant(delta: Any, information: Any, powers: tuple[int, ...]) -> float:
    """F, from I = −2F + Σ aₚ δᵖ."""
    columns = np.power.outer(delta, [0, *powers])
    return float(-np.linalg.lstsq(columns, information, rcond=None)[0][0] / 2)


def sphere_logarithm(delta: Any, information: Any, powers: tuple[int, ...]) -> float:
    """The coefficient s of the entropy's log, from I = 2s log(1/δ) + Σ aₚ δᵖ."""
    columns = np.column_stack([-2 * np.log(delta), np.power.outer(delta, powers)])
    return float(np.linalg.lstsq(columns, information, rcond=None)[0][0])
