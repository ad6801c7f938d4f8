"""One small adapter a solver, and one outcome type."""
