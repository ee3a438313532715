"""The modes of diag(d) + zzᵀ, from the secular equation 1 + Σ zⱼ²/(dⱼ − λ) = 0.

Each root is found as an offset from its nearer pole, by Li's "middle way" as in LAPACK's divide
and conquer. So every dⱼ − λₖ has relative accuracy, and with it every entry of the modes,

    Φⱼₖ = zⱼ/((dⱼ − λₖ)·normₖ).

Where two roots nearly meet, rounding moves them too far for those modes to be orthogonal. So z is
replaced by the one whose roots they are exactly, as by Gu and Eisenstat:

    zⱼ² = (λⱼ − dⱼ) Π (λₖ − dⱼ)/(dₖ − dⱼ),    over k ≠ j.

Nothing is deflated: z comes as logarithms, and may lie far outside the range of float64.
"""

from typing import NamedTuple

import numpy as np

from pymodcone._linalg.failures import beyond_float64
from pymodcone._support.types import Floats, Indices

EPS = np.finfo(float).eps
# A zⱼ² below this part of the gap to the next pole moves no root but its own, and that in
# proportion. It is raised to this for the search. Its own root is nearer than the second part.
LEAST_WEIGHT, OWN_ROOT = 1e-100, 1e-50
MAX_STEPS = 100
# So many terms are summed at a time, which keeps them in the processor's cache.
CHUNK = 2**16


class Modes(NamedTuple):
    """Φ, with dⱼ = ``poles[j]`` and λₖ = ``poles[origin[k]] + offset[k]``, or the squares of these.

    Where an offset would underflow, the true one is e^``excess`` times as large.
    """

    poles: Floats
    squared: bool
    log_z: Floats
    origin: Indices
    offset: Floats
    excess: Floats
    log_norm: Floats

    @property
    def roots(self) -> Floats:
        return self.poles[self.origin] + self.offset

    def entries(self, rows: Indices) -> Floats:
        """Some rows of Φ, with absolute accuracy."""
        poles = self.poles[rows, None]
        gaps = (poles - self.poles[self.origin]) - self.offset
        gaps *= poles + self.roots if self.squared else 1
        logs = self.log_z[rows, None] - self.log_norm - (rows[:, None] == self.origin) * self.excess
        return np.asarray(np.exp(logs.clip(np.log(LEAST_WEIGHT**2))) / gaps)


def secular_modes(poles: Floats, log_z: Floats, *, squared: bool) -> Modes:
    """Equal poles are moved apart by their last bits."""
    order = np.argsort(poles)
    d = distinct(poles[order])

    def differences(origin: Indices) -> Floats:
        return (d - d[origin, None]) * (d + d[origin, None] if squared else 1)

    gaps = np.diff(d) * (d[1:] + d[:-1] if squared else 1)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    log_w = np.maximum(2 * log_z[order], np.log(LEAST_WEIGHT * nearest))
    w = np.exp(log_w)
    gaps = np.append(gaps, 4 * w.sum())

    chunks = np.array_split(np.arange(len(d)), min(-(-(len(d) ** 2) // CHUNK), len(d)))
    origin, offset, gain = np.empty(len(d), np.intp), np.empty(len(d)), np.ones(len(d))
    for k in chunks:
        own = differences(k)
        middle = 1 + (w / (own - gaps[k, None] / 2)).sum(axis=1)
        origin[k] = k + (middle < 0)
        moved = differences(origin[k])
        offset[k] = _offsets(moved, w, np.where(middle < 0, -gaps[k], gaps[k]))
        own[np.arange(len(k)), k] = -w[k]
        gain *= ((moved - offset[k, None]) / own).prod(axis=0)
    excess = (2 * log_z[order] - log_w)[origin] * (np.abs(offset) < OWN_ROOT * nearest[origin])
    log_z = log_z + np.log(gain)[np.argsort(order)] / 2
    slope = np.concatenate(
        [(1 / (differences(origin[k]) - offset[k, None])) ** 2 @ (w * gain) for k in chunks]
    )
    if squared:
        offset /= d[origin] + np.sqrt(d[origin] ** 2 + offset)
    log_norm = (np.log(slope) - excess) / 2
    return Modes(d[np.argsort(order)], squared, log_z, order[origin], offset, excess, log_norm)


def distinct(d: Floats) -> Floats:
    """Ascending numbers, with equal ones moved apart by their last bits."""
    d, least = d.copy(), 0 if d[0] > 0 else EPS * max(-d[0], d[-1], LEAST_WEIGHT)
    for j in range(1, len(d)):
        d[j] = max(d[j], d[j - 1] + 2 * EPS * max(abs(d[j - 1]), least))
    return d


def _offsets(poles: Floats, w: Floats, gap: Floats) -> Floats:
    """The root τ between 0 and gap/2 for each row of poles.

    Each step fits c − a/τ + b/(gap − τ) to the value, and to the slopes from the two sides.
    """
    tau = gap / 2
    near, far, active = np.zeros_like(gap), np.abs(gap) / 2, np.arange(len(gap))
    for _ in range(MAX_STEPS):
        t, g = tau[active], gap[active]
        inverse = 1 / (poles[active] - t[:, None])
        left = np.minimum(inverse, 0)
        inverse -= left
        sums, slopes = (left @ w, inverse @ w), (left**2 @ w, inverse**2 @ w)
        f = 1 + sums[0] + sums[1]
        own, other = np.where(g > 0, slopes, slopes[::-1])
        a, b, c = own * t * t, other * (g - t) ** 2, f + own * t - other * (g - t)
        B = c * g + a + b
        root = np.abs(B) + np.sqrt(np.abs(B * B - 4 * c * a * g))
        step = np.divide(np.where(B > 0, 2 * a * g, -root / 2), np.where(B > 0, root, c))

        beyond = f * g > 0
        far[active[beyond]], near[active[~beyond]] = np.abs(t[beyond]), np.abs(t[~beyond])
        low, high = near[active], far[active]
        within = (low < step * np.sign(g)) & (step * np.sign(g) < high)
        halved = np.sign(g) * np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 16)
        done = np.abs(f) <= 4 * EPS * (1 - sums[0] + sums[1])
        done |= np.minimum(np.abs(step - t), high - low) <= 2 * EPS * np.abs(t)
        tau[active] = np.where(within, step, np.where(done, t, halved))
        active = active[~done]
        if not len(active):
            return tau
    raise beyond_float64("a root of the secular equation did not settle")
