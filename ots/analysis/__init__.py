"""What is computed from an operating point: verification and prices."""
