-- What was everyone quoting at an instant? One row is a participant's last row that trading day, from the log.
-- $contract: the contract (required)
-- $at: the instant, in the venue's zone unless it has an offset (required)
WITH day AS (
    SELECT max(window_start) AS window_start
    FROM trading_days
    WHERE window_start <= $at::TIMESTAMPTZ_NS AND $at::TIMESTAMPTZ_NS < window_end
)
SELECT dealer, ts, bid, bid_size, ask, ask_size, source_file, source_row
FROM quotes, day
WHERE lower(contract) = lower($contract) AND ts BETWEEN window_start AND $at::TIMESTAMPTZ_NS
QUALIFY row_number() OVER (
    PARTITION BY lower(dealer) ORDER BY ts DESC, seq DESC NULLS LAST, source_file DESC, source_row DESC
) = 1
ORDER BY lower(dealer);
