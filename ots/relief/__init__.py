"""Plans at the file's own dispatch: what the flows are in each state, and which actions relieve them."""
