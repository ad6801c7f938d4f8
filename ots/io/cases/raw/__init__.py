"""PSS/E RAW, revisions 29 to 35."""
