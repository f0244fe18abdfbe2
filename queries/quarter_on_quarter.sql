-- How has each dealer moved? One row is a dealer and a period. Name several review folders.
-- $dealer: only this dealer
WITH totals AS (
    SELECT
        period,
        dealer,
        percent(sum(ok_ns), sum(required_ns)) AS presence_pct,
        percent(sum(answered), sum(answered + missed)) AS response_pct
    FROM dealer_daily
    GROUP BY ALL
)
SELECT
    dealer,
    period,
    verdict,
    presence_pct,
    presence_pct - lag(presence_pct) OVER in_turn AS presence_change,
    response_pct,
    response_pct - lag(response_pct) OVER in_turn AS response_change
FROM verdicts
JOIN review USING (period)
LEFT JOIN totals USING (period, dealer)
WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer))
WINDOW in_turn AS (PARTITION BY dealer ORDER BY first_day, period)
ORDER BY dealer, first_day, period;
