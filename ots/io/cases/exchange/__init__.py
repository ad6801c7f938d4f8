"""The formats that powerio reads, and what it misses or gets wrong in each."""
