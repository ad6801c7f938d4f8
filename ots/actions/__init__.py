"""The kinds of action that a plan can take, one in each file. `kinds.py` lists them."""
