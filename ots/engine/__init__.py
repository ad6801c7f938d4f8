"""The compiled kernel for a network: its arrays, and the OPF, power flow and conic solver that run on them."""
