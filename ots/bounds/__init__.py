"""Proved lower bounds: the relaxation and its branch and bound in AC, and the sieve in DC."""
