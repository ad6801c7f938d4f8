"""Hydra composition, Prefect flows and the command line."""
