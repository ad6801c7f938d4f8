"""Compiled numerics on plain arrays: branch flows, block factors, power flow and OPF. It imports nothing of ours."""
