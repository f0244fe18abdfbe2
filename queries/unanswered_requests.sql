-- Which requests did nobody answer? One row is a request that some dealer owed a reply to, and none gave one.
SELECT period, date, rfq_id, contract, ts, count(DISTINCT dealer) FILTER (outcome = 'missed') AS dealers_that_missed
FROM rfq_results
GROUP BY ALL
HAVING dealers_that_missed > 0 AND count(*) FILTER (outcome = 'answered') = 0
ORDER BY ts, rfq_id, contract, period;
