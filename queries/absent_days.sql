-- Who did not turn up? One row is a dealer with days on which it owed something and showed nothing.
-- $dealer: only this dealer
WITH feed_gaps AS (
    SELECT period, date, dealer FROM gaps WHERE missing IN ('quotes', 'orders', 'primary_quotes')
),
-- A gap in another log leaves no doubt that a dealer who had to quote did not.
absences AS (
    SELECT period, date, dealer
    FROM dealer_daily
    ANTI JOIN feed_gaps USING (period, date, dealer)
    WHERE wholly_absent AND (required_ns > 0 OR NOT gap)
)
SELECT period, dealer, count(*) AS days, min(date) AS first_day, max(date) AS last_day
FROM absences
WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer))
GROUP BY ALL
ORDER BY period, days DESC, dealer;
