-- Who did not turn up? One row is a dealer with days on which it owed something and showed nothing.
-- $dealer: only this dealer
SELECT period, dealer, count(*) AS days, min(date) AS first_day, max(date) AS last_day
FROM dealer_daily
WHERE wholly_absent AND NOT gap AND ($dealer IS NULL OR lower(dealer) = lower($dealer))
GROUP BY ALL
ORDER BY period, days DESC, dealer;
