"""Gaussian states from the textbook formulas in many digits. Nothing here comes from the package.

Functions of a matrix come from its exponential and from Newton's iterations, and integrals over the
momentum from adaptive bisection. Only given occupations need the Hamiltonian diagonalised.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
from flint import acb, acb_mat, arb, ctx
from numpy.typing import NDArray

Array = NDArray[Any]
#: The blocks of a chain by their offsets, from 0 up. A finite matrix is the block at offset 0.
Blocks = dict[int, Array]

GAUSS_NODES, MAX_PANELS, MAX_STEPS, GUARD_BITS = 64, 2000, 400, 100


@dataclass(frozen=True)
class Hamiltonian:
    blocks: Blocks
    pairing: Blocks | None = None
    #: m for bosons, and μ for fermions.
    shift: float = 0.0


@dataclass(frozen=True)
class Case:
    fermions: bool
    infinite: bool
    first: Hamiltonian
    sites: Array
    temperature: float = 0.0
    later: Hamiltonian | None = None
    time: float = 0.0
    #: For each level from the lowest up, in place of the temperature.
    occupation: Array | None = None
    #: The bits that the lowest level costs, if it is tiny.
    depth: int = 0

    @property
    def halves(self) -> int:
        """The rows for each site: φ and π, or with pairing c and c†."""
        paired = self.first.pairing or (self.later and self.later.pairing)
        return 2 if paired or not self.fermions else 1


def matrix(rows: Any) -> acb_mat:
    return acb_mat(np.asarray(rows).tolist())


def array(M: Any) -> Any:
    return np.array(M.mid().tolist())


def inverse(M: acb_mat) -> acb_mat:
    return M.mid().solve(M**0, algorithm="approx")


def size(M: acb_mat) -> arb:
    return max(abs(x.mid()).mid() for x in M.entries())


def symbol(case: Case, H: Hamiltonian) -> Callable[[Any], acb_mat]:
    """h(k) = Σ h_d e^(ikd), with pairing as [[h, Δ], [−Δ*, −h*]]."""
    n = len(next(iter(H.blocks.values())))
    zero, pairing, terms = np.zeros((n, n)), H.pairing or {}, {}
    for d in {0, *H.blocks, *pairing}:
        h, D = H.blocks.get(d, zero), pairing.get(d, zero)
        paired = case.fermions and case.halves == 2
        terms[d] = matrix(np.block([[h, D], [-D.conj(), -h.conj()]]) if paired else h)
    charges = matrix(np.diag(np.repeat([1.0, -1.0], n)[: terms[0].nrows()]))
    onsite = terms.pop(0) + charges * (-arb(H.shift) if case.fermions else arb(H.shift) ** 2)

    def at(k: Any) -> acb_mat:
        upper = sum((M * acb(0, k * d).exp() for d, M in terms.items()), 0 * onsite)
        return (onsite + upper + upper.conjugate().transpose()).mid()

    return at


def newton(P: acb_mat, X: acb_mat) -> tuple[acb_mat, acb_mat]:
    """Denman and Beavers' iteration. It takes (A, 1) to (√A, 1/√A), and (h, h) to the sign of h."""
    for _ in range(MAX_STEPS):
        error, inverses = size(P * X - P**0), (inverse(X), inverse(P))
        scale = (size(inverses[0]) * size(inverses[1]) / (size(P) * size(X))).root(4).mid()
        scale = scale if error > 0.01 else arb(1)
        P, X = (((M * scale + N / scale) / 2).mid() for M, N in zip((P, X), inverses, strict=True))
        if error < arb(2) ** -(ctx.prec // 2):
            return P, X
    raise RuntimeError("Newton's iteration did not converge.")


def tanh(M: acb_mat) -> acb_mat:
    """By doubling the argument, which is stable for a Hermitian matrix."""
    halvings, one = max(0, int(float(size(M)) * M.nrows()).bit_length()), M**0
    t = one - 2 * inverse((M * arb(2) ** (1 - halvings)).exp() + one)
    for _ in range(halvings):
        t = 2 * t * inverse(one + t * t)
    return t.mid()


def of_levels(h: acb_mat, numbers: list[arb]) -> acb_mat:
    """The matrix that has those eigenvalues on the modes of h, from the lowest up."""
    values, R = h.eig(right=True, algorithm="approx")
    order = sorted(range(len(values)), key=lambda j: values[j].real.mid())
    diagonal = matrix(np.diag(np.array(numbers)[np.argsort(order)]))
    found: acb_mat = R * diagonal * inverse(R)
    return found.mid()


def correlator(case: Case, h: acb_mat, later: acb_mat | None) -> acb_mat:
    """⟨cₖ†cⱼ⟩ for fermions, and ½⟨{ξ, ξ}⟩ with ξ = (φ, π) for bosons."""
    one, T, t = h**0, arb(case.temperature), arb(case.time)
    if case.fermions:
        if case.occupation is not None:
            n = [arb(x) for x in case.occupation]
            G = of_levels(h, [*(1 - x for x in n[::-1] if case.halves == 2), *n])
        else:
            G = (one - (tanh(h / (2 * T)) if case.temperature else newton(h, h)[0])) / 2
        S = None if later is None else (later * acb(0, -t)).exp()
    else:
        (P, X), zero = newton(h, one), array(0 * one)
        filling = (inverse(tanh(P / (2 * T))) if case.temperature else one) / 2
        if case.occupation is not None:
            filling += of_levels(h, [arb(x) for x in case.occupation])
        G, S = matrix(np.block([[array(X * filling), zero], [zero, array(P * filling)]])), None
        if later is not None:
            S = (matrix(np.block([[zero, array(one)], [array(-later), zero]])) * t).exp()
    return (G if S is None else S * G * S.conjugate().transpose()).mid()


def on_region(case: Case, bits: int) -> Any:
    """The correlator between the region's sites, right to about 2^−bits."""
    with ctx.workprec(bits + GUARD_BITS + 2 * case.depth):
        if case.infinite and case.depth:
            return sine_kernel(case)
        first = symbol(case, case.first)
        later = symbol(case, case.later) if case.later else lambda k: None
        n = len(next(iter(case.first.blocks.values())))
        cells = np.tile(case.sites // n, case.halves)
        rows = np.concatenate([case.sites % n + n * half for half in range(case.halves)])
        if not case.infinite:
            return array(correlator(case, first(0), later(0)))[np.ix_(rows, rows)]
        distances, where = np.unique(np.subtract.outer(cells, cells), return_inverse=True)

        def panel(a: arb, b: arb) -> acb_mat:
            nodes = [((a + b + (b - a) * x) / 2, (b - a) * w / 2) for x, w in gauss(ctx.prec)]
            values = [correlator(case, first(k), later(k)).entries() for k, _ in nodes]
            phases = [[w * acb(0, k * int(d)).exp() for k, w in nodes] for d in distances]
            return (acb_mat(phases) * acb_mat(values)).mid()

        start = arb(-3)  # No Fermi point lies there.
        ends = [start, *fermi_points(case, first, start), start + 2 * arb.pi()]
        total = array(integral(panel, ends, arb(2) ** -bits) / (2 * arb.pi()))
        return total[where.reshape(len(rows), -1), rows[:, None] * n * case.halves + rows]


def sine_kernel(case: Case) -> Array:
    """The ground state of a chain of nearest neighbours, however small its Fermi sea is."""
    t = case.first.blocks[1].item()
    fermi, sign = (arb(case.first.shift) / (-2 * abs(t))).acos(), -int(np.sign(t))
    distances = np.abs(np.subtract.outer(case.sites, case.sites)).tolist()
    rows = [[sign**d * (fermi * d).sinc() * fermi / arb.pi() for d in row] for row in distances]
    return np.asarray(array(acb_mat(rows)))


@functools.cache
def gauss(bits: int) -> list[tuple[arb, arb]]:
    return [arb.legendre_p_root(GAUSS_NODES, j, weight=True) for j in range(GAUSS_NODES)]


def integral(panel: Callable[[arb, arb], acb_mat], ends: list[arb], tolerance: arb) -> acb_mat:
    pending, done = [(a, b, panel(a, b)) for a, b in pairwise(ends)], []
    for _ in range(MAX_PANELS):
        a, b, whole = pending.pop()
        halves = [(x, y, panel(x, y)) for x, y in pairwise([a, ((a + b) / 2).mid(), b])]
        finer = halves[0][2] + halves[1][2]
        if size(finer - whole) < tolerance:
            done.append(finer)
        else:
            pending += halves
        if not pending:
            return sum(done[1:], done[0])
    raise RuntimeError("The integral over the momenta did not converge.")


def fermi_points(case: Case, h: Callable[[Any], acb_mat], start: arb) -> list[arb]:
    """Where the number of filled bands changes, by a scan and then by bisection."""
    if not case.fermions or case.temperature:
        return []

    def filled(k: arb) -> int:
        return int((np.linalg.eigvalsh(array(h(k)).astype(complex)) < 0).sum())

    grid, points = [(start + 2 * arb.pi() * j / 1000).mid() for j in range(1001)], []
    for (a, below), (b, above) in pairwise((k, filled(k)) for k in grid):
        if below != above:
            sign = h(a).det().real.mid() > 0
            for _ in range(ctx.prec):
                middle = ((a + b) / 2).mid()
                a, b = (middle, b) if (h(middle).det().real.mid() > 0) == sign else (a, middle)
            points.append(a)
    return points


def to_mpmath(mp: Any, G: Array) -> Any:
    def real(x: arb) -> Any:
        return mp.ldexp(*map(int, x.mid().man_exp()))

    return mp.matrix([[mp.mpc(real(z.real), real(z.imag)) for z in row] for row in G])


def hamiltonian(case: Case, G: Array, bits: int) -> dict[str, Array]:
    """The blocks of K and the energies. Those that the bits do not resolve are near bits·log 2.

    Fermions have k = log(1 − N) − log N. Bosons have F⁻ᵀU νε U†F⁻¹, where G = FFᵀ and
    iFᵀΩF = U ν U†, and ε = 2 arcoth 2ν.
    """
    mp, n = mpmath.MPContext(), len(case.sites)
    mp.prec = bits + GUARD_BITS
    M, least = to_mpmath(mp, G), mp.ldexp(1, -bits)
    if case.fermions:
        values, U = mp.eigh(M)
        energy = weights = [mp.log(max(1 - x, least) / max(x, least)) for x in values]
    else:
        F = mp.cholesky(M.apply(mp.re))
        values, U = mp.eigh(F.T * mp.matrix(np.kron([[0, 1j], [-1j, 0]], np.eye(n)).tolist()) * F)
        energy = [mp.sign(x) * mp.log((abs(x) + 0.5) / max(abs(x) - 0.5, least)) for x in values]
        U, weights = F.T**-1 * U, [x * e for x, e in zip(values, energy, strict=True)]
    K = np.array((U * mp.diag(weights) * U.H).tolist(), dtype=complex)
    found = {"energy": np.sort(np.array(energy, dtype=float))[-n:]}
    if case.fermions:
        return found | {"hopping": K[:n, :n]} | ({"pairing": K[:n, n:]} if len(K) > n else {})
    found |= {"M_plus": K[:n, :n], "M_minus": K[n:, n:]}
    return found | ({"M_cross": K[:n, n:]} if case.later else {})
