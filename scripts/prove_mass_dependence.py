"""Prove that M₋ of a double cone depends on the mass, and is no multiplication operator.

    python scripts/prove_mass_dependence.py

Each step compares proven bounds with exact numbers, and the script fails if one does not follow.
docs/proof.md derives the bounds, and says what they rest on. The radius is 1, and the mass 2.
"""

from fractions import Fraction

from flint import arb, fmpq, fmpq_poly

import pymodcone

MASS, TOLERANCE = 2, 1e-5
#: The coefficients of r²(1 − r²)².
F = [0, 0, 1, 0, -2, 0, 1]
#: The intervals that the manual states.
S_WAVE, D_WAVE = ("0.0062720", "0.0062730"), ("0.0055755", "0.0055757")
CONSTANT = ("6.5189", "6.5205")


def require(holds: bool, claim: str) -> None:
    """A comparison of Arb's balls is true only if it holds for every number in them."""
    if not holds:
        raise SystemExit(f"Not proven: {claim}")
    print(f"Proven: {claim}")


def proven(geometry: str, f: list[int], ell: int, stated: tuple[str, str], name: str) -> arb:
    """A ball that holds ⟨f, M₋f⟩, once that is proven to lie in the stated interval."""
    bounds = pymodcone.enclose(geometry, MASS, f, ell=ell, tolerance=TOLERANCE)
    lower, upper = float(bounds.lower_bound), float(bounds.upper_bound)
    inside = Fraction(stated[0]) <= lower <= upper <= Fraction(stated[1])
    require(inside, f"for {name}, <f, M_minus f> lies in [{', '.join(stated)}].")
    return arb(lower).union(arb(upper))


def massless(f: list[int]) -> arb:
    """π ∫(1 − r²) f² r² dr: without mass, M₋ multiplies by π(1 − r²), by Hislop and Longo."""
    integrand = fmpq_poly([0, 0, 1, 0, -1]) * fmpq_poly(f) ** 2
    return arb.pi() * integrand.integral()(fmpq(1))


def main() -> None:
    s_wave = proven("ball", F, 0, S_WAVE, "the ball with f = r^2 (1 - r^2)^2 and ell = 0")
    at_zero = massless(F)
    require(
        s_wave > at_zero,
        f"M_minus depends on the mass, since at mass 0 that value is {float(at_zero):.7f}.",
    )

    # M₋ commutes with rotations. So if it multiplied by a function, that would be one of r alone.
    d_wave = proven("ball", F, 2, D_WAVE, "the same f at ell = 2")
    require(
        d_wave < s_wave, "M_minus is no multiplication operator: it tells one ell from another."
    )

    # The two wedges bound M₋ by 2π(1 ± x), and so would bound such a function by 2π(1 − |x|).
    constant = proven("interval", [1], 0, CONSTANT, "the interval with f = 1")
    require(
        constant > 2 * arb.pi(),
        "nor is it one in 1+1 dimensions, where the two wedges would bound that value by 2 pi.",
    )


if __name__ == "__main__":
    main()
