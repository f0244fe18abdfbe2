-- Who stays in fast markets? One row is a dealer, with its two-sided time then and at other times.
SELECT
    period,
    dealer,
    seconds(sum(fast_market_ns)) AS fast_market_seconds,
    percent(sum(fast_two_sided_ns), sum(fast_market_ns)) AS two_sided_fast_pct,
    percent(sum(ok_ns + too_wide_ns + too_far_ns + too_small_ns + unbalanced_ns), sum(required_ns)) AS two_sided_usual_pct
FROM quoting_daily
GROUP BY ALL
HAVING sum(fast_market_ns) > 0
ORDER BY period, two_sided_fast_pct, dealer;
