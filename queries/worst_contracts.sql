-- Where was quoting worst? One row is a dealer and a contract, lowest presence first.
-- $dealer: only this dealer
-- $duty: only this duty
-- $top = 20: how many rows
WITH totals AS (
    SELECT period, dealer, contract, sum(ok_ns) AS ok_ns, sum(required_ns) AS required_ns, sum(breaches)::BIGINT AS breaches
    FROM quoting_daily
    WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
    GROUP BY ALL
)
SELECT period, dealer, contract, percent(ok_ns, required_ns) AS presence_pct, seconds(required_ns - ok_ns) AS lost_seconds, breaches
FROM totals
WHERE required_ns > 0
ORDER BY presence_pct, lost_seconds DESC, period, dealer, contract
LIMIT $top::BIGINT;
