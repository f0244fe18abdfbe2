"""Which rows belong to which day, the cache, threads and the cluster. Knows no rule."""
