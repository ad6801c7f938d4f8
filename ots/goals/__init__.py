"""What a run minimises, one goal in each file. `goals.py` lists them."""
