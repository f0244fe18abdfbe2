-- How much rests on missing data? One row is a dealer and a duty with unknown time, and its share either way.
-- $dealer: only this dealer
WITH daily AS (
    SELECT period, dealer, duty, date, required_ns, ok_ns, unknown_ns, unknown_required_ns, unknown_ok_ns
    FROM quoting_daily
    UNION ALL
    SELECT period, dealer, duty, date, required_ns, near_ns, unknown_ns, unknown_required_ns, unknown_near_ns
    FROM near_best_daily
),
totals AS (
    SELECT
        period,
        dealer,
        duty,
        count(DISTINCT date) FILTER (unknown_ns > 0) AS days,
        sum(unknown_ns) AS all_unknown_ns,
        sum(ok_ns - unknown_ok_ns) AS surely_ok_ns,
        sum(required_ns - unknown_required_ns + unknown_ns) AS most_required_ns
    FROM daily
    WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer))
    GROUP BY ALL
)
SELECT
    period,
    dealer,
    duty,
    days,
    seconds(all_unknown_ns) AS unknown_seconds,
    percent(surely_ok_ns, most_required_ns) AS at_worst_pct,
    percent(surely_ok_ns + all_unknown_ns, most_required_ns) AS at_best_pct
FROM totals
WHERE days > 0
ORDER BY period, all_unknown_ns DESC, dealer, duty;
