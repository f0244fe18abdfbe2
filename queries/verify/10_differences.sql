-- The smaller tables, then the comparison. A row of the result is a fact that only one side has: none means agreement.

CREATE OR REPLACE TEMP TABLE my_volume_daily AS
SELECT date, product, sum(quantity)::BIGINT AS volume FROM counted_trades GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE my_trading_daily AS
SELECT date, dealer, product, sum(quantity)::BIGINT AS traded
FROM scope
JOIN counted_trades USING (date)
WHERE lower(dealer) IN (who_bought, who_sold)
GROUP BY ALL
HAVING traded > 0;

-- Format 1 counted requests by rank, not by contract.
CREATE OR REPLACE TEMP TABLE my_rfq_daily AS
SELECT
    date, dealer, product, if(format_version > 1, contract, NULL) AS contract, rank, duty,
    count(*) FILTER (outcome = 'answered') AS answered,
    count(*) FILTER (outcome = 'missed') AS missed,
    count(*) FILTER (outcome = 'excused') AS excused,
    count(*) FILTER (unknown) AS unknown,
    count(*) FILTER (unknown AND outcome <> 'excused') AS unknown_scored,
    count(*) FILTER (unknown AND outcome = 'answered') AS unknown_answered
FROM my_rfq_results, review
GROUP BY ALL;

-- One row is a day, a dealer and a product for which data was missing.
CREATE OR REPLACE TEMP TABLE my_gaps AS
WITH owed AS (
    SELECT DISTINCT date, dealer, product, underlying, needs_primary
    FROM duties
    JOIN conditions USING (duty_id)
    WHERE is_owed AND NOT (SELECT assume_complete FROM review)
)
SELECT date, dealer, product
FROM owed
ANTI JOIN (FROM primary_rows WHERE usable) USING (date, underlying)
WHERE needs_primary
UNION SELECT date, dealer, product FROM owed SEMI JOIN silent_days USING (date)
UNION SELECT date, dealer, product FROM my_quoting_daily WHERE unknown_ns > 0
UNION SELECT date, dealer, product FROM my_near_best_daily WHERE unknown_ns > 0
UNION SELECT date, dealer, product FROM my_rfq_results WHERE unknown;

CREATE OR REPLACE TEMP VIEW saved_quoting_daily AS
SELECT
    date, dealer, product, contract, rank, duty, required_ns, ok_ns, absent_ns, one_sided_ns, crossed_ns, too_wide_ns,
    too_far_ns, too_small_ns, unbalanced_ns, excluded_ns, no_primary_ns, unknown_ns, unknown_required_ns, unknown_ok_ns
FROM quoting_daily SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_rfq_results AS
SELECT date, rfq_id, dealer, product, contract, rank, duty, outcome, latency_ns, unknown
FROM rfq_results SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_rfq_daily AS
SELECT date, dealer, product, contract, rank, duty, answered, missed, excused, unknown, unknown_scored, unknown_answered
FROM rfq_daily SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_near_best_daily AS
SELECT date, dealer, product, duty, required_ns, near_ns, unknown_ns, unknown_required_ns, unknown_near_ns
FROM near_best_daily SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_volume_daily AS
SELECT date, product, volume FROM volume_daily SEMI JOIN scope USING (date);

CREATE OR REPLACE TEMP VIEW saved_trading_daily AS
SELECT date, dealer, product, traded FROM trading_daily SEMI JOIN scope USING (date, dealer) WHERE traded > 0;

CREATE OR REPLACE TEMP VIEW saved_gaps AS
SELECT DISTINCT date, dealer, product FROM gaps SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP MACRO differences(name) AS TABLE
SELECT name AS table_name, date, 'the review' AS found_in, facts::VARCHAR AS facts
FROM (FROM query_table('saved_' || name) EXCEPT ALL FROM query_table('my_' || name)) AS facts
UNION ALL
SELECT name, date, 'the recomputation', facts::VARCHAR
FROM (FROM query_table('my_' || name) EXCEPT ALL FROM query_table('saved_' || name)) AS facts;

FROM differences('quoting_daily')
UNION ALL FROM differences('rfq_results')
UNION ALL FROM differences('rfq_daily')
UNION ALL FROM differences('near_best_daily')
UNION ALL FROM differences('volume_daily')
UNION ALL FROM differences('trading_daily')
UNION ALL FROM differences('gaps')
ORDER BY table_name, date, facts, found_in;
