-- Why are requests missed? One row is a dealer and a reason.
-- $dealer: only this dealer
-- $duty: only this duty
SELECT period, dealer, reason, count(*) AS missed
FROM rfq_results
WHERE outcome = 'missed' AND ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
GROUP BY ALL
ORDER BY period, dealer, missed DESC, reason;
