-- Why are requests missed? One row is a dealer and a reason.
-- $dealer: only this dealer
SELECT period, dealer, reason, count(*) AS missed
FROM rfq_results
WHERE outcome = 'missed' AND ($dealer IS NULL OR lower(dealer) = lower($dealer))
GROUP BY ALL
ORDER BY period, dealer, missed DESC, reason;
