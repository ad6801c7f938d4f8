"""Profiles: the times of their periods, and what their columns set in each."""
