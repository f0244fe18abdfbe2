-- When in the day is time lost? One row is a half-hour, in the venue's zone, summed over dealers and contracts.
-- $dealer: only this dealer
-- $duty: only this duty
SELECT
    period,
    strftime(start, '%H:%M') AS half_hour,
    seconds(sum(absent_ns + one_sided_ns + crossed_ns + too_wide_ns + too_far_ns + too_small_ns + unbalanced_ns)) AS lost_seconds,
    seconds(sum(absent_ns)) AS absent_seconds,
    seconds(sum(too_wide_ns)) AS too_wide_seconds
FROM lost_time
WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
GROUP BY ALL
ORDER BY period, half_hour;
