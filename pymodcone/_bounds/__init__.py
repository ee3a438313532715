"""Proven bounds on ⟨f, M f⟩ in the continuum. The manual's page "Proof" has the derivation.

Everything here computes in exact fractions or in Arb's ball arithmetic, except ``trial``. That only
chooses functions, so a fault there can widen the bounds, but cannot make them false.
"""
