-- Volume and gaps, then the comparison. One row of the result is a fact that only one side has: none means agreement.

CREATE OR REPLACE TEMP TABLE counted_trades AS
SELECT log.date, product, quantity, lower(buyer) AS buyer, lower(seller) AS seller
FROM rows_of('trades') AS log
JOIN listed ON listed.date = log.date AND lower(listed.contract) = lower(log.contract)
WHERE lower(buyer) <> lower(seller);

CREATE OR REPLACE TEMP TABLE my_volume_daily AS
SELECT date, product, sum(quantity)::BIGINT AS volume FROM counted_trades GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE my_trading_daily AS
SELECT date, dealer, product, sum(quantity)::BIGINT AS traded
FROM scope
JOIN counted_trades USING (date)
WHERE lower(dealer) IN (buyer, seller)
GROUP BY ALL
HAVING traded > 0;

CREATE OR REPLACE TEMP TABLE my_gaps AS
WITH edges AS (
    SELECT date, dealer, product, opens AS t FROM assigned JOIN days USING (date)
    UNION SELECT date, dealer, product, until FROM granted JOIN days USING (date) WHERE until < closes
),
not_wholly_excluded AS (
    SELECT DISTINCT date, dealer, product
    FROM edges
    WHERE NOT EXISTS (
        FROM granted AS x
        WHERE x.date = edges.date AND x.dealer = edges.dealer AND x.product = edges.product AND since <= t AND t < until
    )
)
SELECT date, dealer, product
FROM assigned
JOIN not_wholly_excluded USING (date, dealer, product)
WHERE NOT (SELECT assume_complete FROM review) AND (
    date IN (FROM silent_days)
    OR underlying IS NOT NULL AND NOT EXISTS (
        FROM primary_rows AS p WHERE usable AND p.date = assigned.date AND p.underlying = assigned.underlying
    )
);

CREATE OR REPLACE TEMP VIEW saved_quoting_daily AS
SELECT
    date, dealer, contract, rank, required_ns, ok_ns, absent_ns, one_sided_ns, crossed_ns, too_wide_ns, too_small_ns,
    excluded_ns, no_primary_ns
FROM quoting_daily SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_rfq_results AS
SELECT date, rfq_id, dealer, contract, outcome, latency_ns FROM rfq_results SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_near_best_daily AS
SELECT date, dealer, product, required_ns, near_ns FROM near_best_daily SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP VIEW saved_volume_daily AS
SELECT date, product, volume FROM volume_daily SEMI JOIN scope USING (date);

CREATE OR REPLACE TEMP VIEW saved_trading_daily AS
SELECT date, dealer, product, traded FROM trading_daily SEMI JOIN scope USING (date, dealer) WHERE traded > 0;

CREATE OR REPLACE TEMP VIEW saved_gaps AS
SELECT date, dealer, product FROM gaps SEMI JOIN scope USING (date, dealer);

CREATE OR REPLACE TEMP MACRO differences(name) AS TABLE
SELECT name AS table_name, date, 'the review' AS found_in, facts::VARCHAR AS facts
FROM (FROM query_table('saved_' || name) EXCEPT ALL FROM query_table('my_' || name)) AS facts
UNION ALL
SELECT name, date, 'the recomputation', facts::VARCHAR
FROM (FROM query_table('my_' || name) EXCEPT ALL FROM query_table('saved_' || name)) AS facts;

FROM differences('quoting_daily')
UNION ALL FROM differences('rfq_results')
UNION ALL FROM differences('near_best_daily')
UNION ALL FROM differences('volume_daily')
UNION ALL FROM differences('trading_daily')
UNION ALL FROM differences('gaps')
ORDER BY table_name, date, facts, found_in;
