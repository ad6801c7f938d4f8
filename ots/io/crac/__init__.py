"""OpenRAO's files: the CRAC and the parameters."""
