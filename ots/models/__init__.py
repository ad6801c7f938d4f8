"""Pyomo parts, and the table that names their combinations."""
