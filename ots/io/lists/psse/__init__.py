"""PSS/E's contingency, subsystem and monitored-element files."""
