"""The ways of answering a run: one dispatch, branch and bound, or the AC search."""
