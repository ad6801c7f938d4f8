"""Compiled numerics on plain arrays: an OPF, a power flow and a conic solver. It imports nothing else of ours.

docs/kernel.md explains the methods, and says which file holds which equation. Compiled functions allocate nothing:
they fill in arrays that the caller has made.
"""
