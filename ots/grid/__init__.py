"""The network, its costs and its graph."""
