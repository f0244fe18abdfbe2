"""Foreign files, landed in a venue as Parquet. One module a format."""
