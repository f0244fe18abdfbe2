-- Which products carry the exchange? One row is a product, with its share of all volume.
WITH totals AS (
    SELECT period, product, sum(volume)::BIGINT AS volume FROM volume_daily GROUP BY ALL
)
SELECT period, product, volume, percent(volume, sum(volume) OVER (PARTITION BY period)) AS share_pct
FROM totals
ORDER BY period, volume DESC, product;
