-- What the review's holes put in doubt. A row from before a hole is not trusted after it, until it is replaced.

-- One row is a hole and a contract in its scope. A hole in quotes or orders is in whichever of the two there is.
CREATE OR REPLACE TEMP TABLE holed AS
WITH all_holes AS (
    SELECT date, "table", epoch_ns(start) AS since, epoch_ns("end") AS resumes, product, underlying, contract, dealer
    FROM holes
    SEMI JOIN days USING (date)
    UNION ALL
    -- Before the period, only what the exchange declared is known to be missing.
    SELECT
        date, "table", greatest(epoch_ns(start), starts), least(epoch_ns("end"), ends), product,
        coalesce(u.stands_for, underlying), coalesce(c.stands_for, contract), coalesce(d.stands_for, dealer)
    FROM data_gaps
    JOIN earlier_days ON epoch_ns(start) < ends AND coalesce(epoch_ns("end"), ends) > greatest(epoch_ns(start), starts)
    LEFT JOIN aliases_of('underlying') AS u ON u.alias_date = date AND u.alias = lower(underlying)
    LEFT JOIN aliases_of('contract') AS c ON c.alias_date = date AND c.alias = lower(contract)
    LEFT JOIN dealer_aliases AS d ON d.alias_date = date AND d.alias = lower(dealer)
    WHERE coalesce(missing, true) AND NOT (SELECT assume_complete FROM review)
),
in_days AS (
    SELECT
        row_number() OVER () AS hole_id,
        all_holes.*,
        lower(dealer) AS only_who,
        CASE
            WHEN "table" = 'quotes' AND NOT list_contains(supplied, 'quotes') THEN 'orders'
            WHEN "table" = 'orders' AND NOT list_contains(supplied, 'orders') THEN 'quotes'
            ELSE "table"
        END AS log
    FROM all_holes, review
    WHERE format_version > 1
)
SELECT hole_id, date, run, log, since, resumes, only_who, listed.contract, listed.underlying
FROM in_days AS hole
JOIN listed USING (date)
WHERE (hole.product IS NULL OR lower(hole.product) = lower(listed.product))
    AND (hole.underlying IS NULL OR lower(hole.underlying) = lower(listed.underlying))
    AND (hole.contract IS NULL OR lower(hole.contract) = lower(listed.contract));

-- One row is a stretch in which a participant's quote in a contract is in doubt.
CREATE OR REPLACE TEMP TABLE quote_doubt AS
WITH heard AS (
    SELECT DISTINCT run, contract, who, trader, 'quotes' AS log FROM quote_rows
    UNION ALL
    SELECT DISTINCT run, contract, coalesce(who, ''), coalesce(trader, ''), 'orders'
    FROM order_events
    WHERE trader IS NOT NULL OR (run, contract) IN (SELECT (run, contract) FROM resting_orders WHERE who = '')
),
participants AS (
    SELECT run, contract, who FROM heard
    UNION
    SELECT run, contract, lower(dealer) FROM covered JOIN assigned USING (date, product)
),
traders AS (
    SELECT hole_id, run, contract, log, since, resumes, who, coalesce(trader, who) AS trader
    FROM holed
    SEMI JOIN wanted_contracts USING (run, contract)
    JOIN participants USING (run, contract)
    LEFT JOIN heard USING (run, contract, who, log)
    WHERE log IN ('quotes', 'orders') AND (only_who IS NULL OR only_who = who)
),
renewed AS (
    SELECT h.*, q.t AS renewed_at
    FROM (FROM traders WHERE log = 'quotes') AS h
    ASOF LEFT JOIN quote_rows AS q ON q.run = h.run AND q.contract = h.contract AND q.trader = h.trader AND q.t >= h.resumes
    UNION ALL
    SELECT h.*, (
        SELECT min(t) FROM clears AS c
        WHERE c.run = h.run AND c.t >= h.resumes
            AND coalesce(c.contract, h.contract) = h.contract AND coalesce(c.trader, h.trader) = h.trader
    )
    FROM traders AS h
    WHERE log = 'orders'
)
SELECT date, contract, who, log, since, max(coalesce(renewed_at, forever())) AS until
FROM renewed
JOIN days USING (run)
WHERE in_scope AND since < closes
GROUP BY hole_id, date, contract, who, log, since;

CREATE OR REPLACE TEMP TABLE primary_doubt AS
SELECT h.date, h.underlying, since, coalesce(p.t, forever()) AS until
FROM (SELECT DISTINCT date, underlying, since, resumes FROM holed WHERE log = 'primary_quotes') AS h
ASOF LEFT JOIN primary_rows AS p ON p.date = h.date AND p.underlying = h.underlying AND p.t >= h.resumes;

CREATE OR REPLACE TEMP TABLE market_doubt AS
SELECT h.date, h.contract, since, coalesce(m.t, forever()) AS until
FROM (FROM holed WHERE log = 'market_quotes') AS h
ASOF LEFT JOIN market_rows AS m ON m.date = h.date AND m.contract = h.contract AND m.t >= h.resumes
WHERE (SELECT list_contains(supplied, 'market_quotes') FROM review);
