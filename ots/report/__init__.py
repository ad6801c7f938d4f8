"""Charts and the page, built from Parquet alone."""
