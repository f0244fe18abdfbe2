-- How fast does each dealer reply? One row is a dealer, over its answered requests. A standing quote takes 0 s.
-- $dealer: only this dealer
-- $duty: only this duty
SELECT
    period,
    dealer,
    count(*) AS answered,
    seconds(quantile_disc(latency_ns, 0.5)) AS median_seconds,
    seconds(quantile_disc(latency_ns, 0.9)) AS p90_seconds,
    seconds(quantile_disc(latency_ns, 0.99)) AS p99_seconds,
    seconds(max(latency_ns)) AS slowest_seconds
FROM rfq_results
WHERE outcome = 'answered' AND ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
GROUP BY ALL
ORDER BY period, dealer;
