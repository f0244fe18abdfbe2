-- What were the longest breaches? One row is a breach, from the ten longest of each dealer and day.
-- $dealer: only this dealer
-- $duty: only this duty
-- $top = 10: how many rows
SELECT period, dealer, contract, start, seconds(duration_ns) AS seconds, state, bid, ask, max_spread, source_file, source_row
FROM longest_breaches
WHERE ($dealer IS NULL OR lower(dealer) = lower($dealer)) AND ($duty IS NULL OR duty = $duty)
ORDER BY duration_ns DESC, start, dealer, contract, period
LIMIT $top::BIGINT;
