"""DuckDB over a venue and its reviews."""
