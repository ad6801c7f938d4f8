"""Bundled grids; LICENSE.md gives their sources."""
