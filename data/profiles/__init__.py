"""Bundled profiles."""
