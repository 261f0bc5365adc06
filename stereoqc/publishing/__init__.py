"""The corpus as Arrow tables, and as Parquet for others."""
