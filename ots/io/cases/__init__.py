"""Grids from files. `load.py` tells the format, and each reader gives a Case."""
