-- How much was each dealer excused? One row is a dealer, with the time and the requests that were not scored.
WITH time AS (
    SELECT
        period, dealer, seconds(sum(excluded_ns)) AS excluded_seconds, seconds(sum(no_primary_ns)) AS no_primary_seconds,
        percent(sum(excluded_ns + no_primary_ns), sum(required_ns + excluded_ns + no_primary_ns)) AS unscored_pct
    FROM quoting_daily
    GROUP BY ALL
),
requests AS (
    SELECT period, dealer, sum(excused)::BIGINT AS excused_requests FROM dealer_daily GROUP BY ALL
)
SELECT * FROM time JOIN requests USING (period, dealer)
ORDER BY period, unscored_pct DESC, dealer;
