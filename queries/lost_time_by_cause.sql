-- Why does each dealer lose time? One row is a dealer and a cause.
-- $dealer: only this dealer
-- $duty: only this duty
WITH totals AS (
    SELECT
        period, dealer, sum(required_ns) AS required_ns, sum(absent_ns) AS absent, sum(one_sided_ns) AS one_sided,
        sum(crossed_ns) AS crossed, sum(too_wide_ns) AS too_wide, sum(too_far_ns) AS too_far,
        sum(too_small_ns) AS too_small, sum(unbalanced_ns) AS unbalanced
    FROM quoting_daily
    WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
    GROUP BY ALL
)
SELECT period, dealer, cause, seconds(ns) AS lost_seconds, percent(ns, required_ns) AS pct_of_required
FROM totals UNPIVOT (ns FOR cause IN (absent, one_sided, crossed, too_wide, too_far, too_small, unbalanced))
WHERE ns > 0
ORDER BY period, dealer, ns DESC, cause;
