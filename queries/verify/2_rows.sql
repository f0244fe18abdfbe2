-- The logs' rows for those days, less any that the review rejected. An absent side has price 0.

CREATE OR REPLACE TEMP MACRO side(price, size) AS
    CASE WHEN price > 0 AND size > 0 THEN (price::DECIMAL(38, 6) * 1000000)::BIGINT ELSE 0 END;

CREATE OR REPLACE TEMP MACRO rows_of(name) AS TABLE
SELECT days.date, days.closes, epoch_ns(log.ts) AS t, log.* EXCLUDE (ts)
FROM query_table(name) AS log
JOIN days ON epoch_ns(log.ts) >= days.starts AND epoch_ns(log.ts) < days.ends
ANTI JOIN (SELECT * FROM rejected WHERE "table" = name) AS bad USING (source_file, source_row)
WHERE log.ts >= getvariable('first_instant') AND log.ts < getvariable('last_instant');

-- One row is a participant's quote from instant t on. Of rows at one instant, only the last is ever in force.
CREATE OR REPLACE TEMP TABLE book AS
SELECT
    log.date, listed.contract, listed.product, lower(log.dealer) AS who, t,
    side(bid, bid_size) AS bid, bid_size, side(ask, ask_size) AS ask, ask_size
FROM rows_of('quotes') AS log
JOIN listed ON listed.date = log.date AND lower(listed.contract) = lower(log.contract)
SEMI JOIN assigned ON assigned.date = log.date AND assigned.product = listed.product
WHERE t < closes
QUALIFY row_number() OVER (
    PARTITION BY listed.contract, who, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC
) = 1;

CREATE OR REPLACE TEMP TABLE primary_rows AS
SELECT
    log.date, wanted.underlying, t,
    side(bid, bid_size) > 0 AND side(bid, bid_size) <= side(ask, ask_size) AS usable,
    side(ask, ask_size) - side(bid, bid_size) AS spread, bid_size AS bid_shares, ask_size AS ask_shares,
    row_number() OVER (
        PARTITION BY wanted.underlying, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC
    ) = 1 AS is_last
FROM rows_of('primary_quotes') AS log
JOIN (SELECT DISTINCT date, underlying FROM assigned) AS wanted
    ON wanted.date = log.date AND lower(wanted.underlying) = lower(log.underlying)
WHERE t < closes;

-- Most primary rows only move the price. Those that repeat all that a duty depends on are dropped, for speed.
CREATE OR REPLACE TEMP TABLE primary_book AS
SELECT primary_rows.*
FROM primary_rows, (SELECT max(minimum::HUGEINT * multiplier) // 1000000 + 1 AS plenty FROM duties)
WHERE is_last
QUALIFY (usable, spread, least(bid_shares, plenty), least(ask_shares, plenty)) IS DISTINCT FROM
    lag((usable, spread, least(bid_shares, plenty), least(ask_shares, plenty))) OVER (PARTITION BY date, underlying ORDER BY t);

-- A request that is logged twice counts once.
CREATE OR REPLACE TEMP TABLE requests AS
SELECT log.date, t, rfq_id, listed.contract, lower(requester) AS requester
FROM rows_of('rfqs') AS log
JOIN listed ON listed.date = log.date AND lower(listed.contract) = lower(log.contract)
QUALIFY row_number() OVER (PARTITION BY t, lower(rfq_id), listed.contract ORDER BY source_file, source_row) = 1;

CREATE OR REPLACE TEMP TABLE responses AS
SELECT
    date, closes, t, lower(rfq_id) AS request, lower(dealer) AS who,
    side(bid, bid_size) AS bid, bid_size, side(ask, ask_size) AS ask, ask_size
FROM rows_of('rfq_responses') AS log
SEMI JOIN requests ON requests.date = log.date AND lower(requests.rfq_id) = lower(log.rfq_id);

-- Days on which nobody quoted or responded before the close. They are excluded for all.
CREATE OR REPLACE TEMP TABLE silent_days AS
SELECT date FROM days, review WHERE NOT assume_complete
EXCEPT SELECT date FROM responses WHERE t < closes
EXCEPT SELECT log.date FROM rows_of('quotes') AS log
    JOIN listed ON listed.date = log.date AND lower(listed.contract) = lower(log.contract)
    WHERE t < closes;

CREATE OR REPLACE TEMP TABLE excluded AS
SELECT * FROM granted
UNION ALL
SELECT date, dealer, product, opens, closes FROM assigned JOIN days USING (date) JOIN silent_days USING (date);

-- The state of quote q under duty d against primary quote p. The first that fits wins.
CREATE OR REPLACE TEMP MACRO is_short(size, shares, d) AS
    size < d.minimum AND (d.underlying IS NULL OR size::HUGEINT * d.multiplier < shares::HUGEINT * 1000000);

CREATE OR REPLACE TEMP MACRO state(d, q, p) AS CASE
    WHEN d.underlying IS NOT NULL AND NOT coalesce(p.usable, false) THEN 'no_primary'
    WHEN coalesce(q.bid, 0) = 0 AND coalesce(q.ask, 0) = 0 THEN 'absent'
    WHEN q.bid = 0 OR q.ask = 0 THEN 'one_sided'
    WHEN q.bid >= q.ask THEN 'crossed'
    WHEN q.ask - q.bid > d.spread_floor
        AND (d.underlying IS NULL OR (q.ask - q.bid)::HUGEINT * d.ratio_under > p.spread::HUGEINT * d.ratio_over)
        THEN 'too_wide'
    WHEN is_short(q.bid_size, p.bid_shares, d) OR is_short(q.ask_size, p.ask_shares, d) THEN 'too_small'
    ELSE 'ok'
END;
