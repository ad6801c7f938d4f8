"""The result, its Parquet schema and the sweep's folder."""
