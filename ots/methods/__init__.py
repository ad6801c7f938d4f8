"""The ways of answering a run: one dispatch, branch and bound, the AC search, or a secure solve."""
