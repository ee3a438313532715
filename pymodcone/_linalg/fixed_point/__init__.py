"""Arithmetic on matrices with many digits."""
