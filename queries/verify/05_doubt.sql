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
SELECT hole_id, hole.date, listed.run, log, since, resumes, only_who, listed.contract, listed.underlying
FROM in_days AS hole
JOIN listed ON listed.date = hole.date
LEFT JOIN listed AS named ON named.date = hole.date AND lower(named.contract) = lower(hole.contract)
WHERE (hole.product IS NULL OR lower(hole.product) = lower(listed.product))
    AND (hole.underlying IS NULL OR lower(hole.underlying) = lower(listed.underlying))
    AND (hole.contract IS NULL OR named.contract = listed.contract
        OR (log = 'primary_quotes' AND named.underlying = listed.underlying));

CREATE OR REPLACE TEMP TABLE book_holes AS
SELECT * FROM holed SEMI JOIN wanted_contracts USING (run, contract) WHERE log IN ('quotes', 'orders');

-- One row is a trading id that has a row in a log on a day, or had one carried in.
CREATE OR REPLACE TEMP TABLE heard AS
WITH logged AS (
    SELECT date, run, contract, trader, 'quotes' AS log FROM quote_rows
    UNION ALL
    SELECT date, run, contract, coalesce(trader, ''), 'orders' FROM order_events
    UNION ALL
    SELECT date, run, contract, trader, log
    FROM shown
    JOIN days USING (run)
    WHERE size > 0 AND since < starts AND coalesce(until, forever()) >= starts
)
SELECT DISTINCT date, logged.run, contract, log, trader, coalesce(owner, trader) AS who
FROM logged
SEMI JOIN book_holes USING (run, contract)
LEFT JOIN owners USING (date, trader);

-- One row is a participant that has a quote or an order in a contract at some time of a day.
CREATE OR REPLACE TEMP TABLE present AS
SELECT date, run, contract, who FROM heard WHERE log = 'quotes'
UNION
SELECT days.date, days.run, contract, coalesce(owner, trader)
FROM resting_orders
SEMI JOIN book_holes USING (run, contract)
JOIN days USING (run)
LEFT JOIN owners USING (date, trader)
WHERE since < days.ends AND coalesce(until, forever()) >= days.starts;

-- One row is a hole, a participant and when its ids have all restated their quotes, if they do that day.
-- Doubt that lasts overnight is like a hole of no length as the next day begins, so each day is given one to try.
CREATE OR REPLACE TEMP TABLE renewals AS
WITH participants AS (
    SELECT run, contract, who FROM present
    UNION
    SELECT run, contract, lower(dealer) FROM (SELECT DISTINCT run, contract FROM book_holes), dealers
),
tried AS (
    SELECT hole_id, date, run, contract, log, since, resumes, only_who FROM book_holes
    UNION ALL
    SELECT DISTINCT NULL, days.date, run, contract, log, starts, starts, NULL
    FROM book_holes
    JOIN days USING (run)
    WHERE days.date > book_holes.date
),
traders AS (
    SELECT hole_id, date, tried.run, contract, log, since, resumes, who, coalesce(trader, who) AS trader
    FROM tried
    JOIN participants USING (run, contract)
    LEFT JOIN heard USING (date, contract, who, log)
    WHERE only_who IS NULL OR only_who = who
),
renewed AS (
    SELECT h.*, q.t AS renewed_at
    FROM (FROM traders WHERE log = 'quotes') AS h
    ASOF LEFT JOIN quote_rows AS q
        ON q.date = h.date AND q.contract = h.contract AND q.trader = h.trader AND q.t >= h.resumes
    UNION ALL
    SELECT h.*, (
        SELECT min(t) FROM clears AS c
        WHERE c.date = h.date AND c.t >= h.resumes
            AND coalesce(c.contract, h.contract) = h.contract AND coalesce(c.trader, h.trader) = h.trader
    )
    FROM traders AS h
    WHERE log = 'orders'
)
SELECT hole_id IS NULL AS is_overnight, date, run, contract, who, log, since, max(coalesce(renewed_at, forever())) AS until
FROM renewed
GROUP BY hole_id, date, run, contract, who, log, since;

-- One row is a stretch in which a participant's quote in a contract is in doubt.
CREATE OR REPLACE TEMP TABLE quote_doubt AS
WITH flagged AS (
    SELECT
        *,
        (date, contract, who) IN (SELECT (date, contract, who) FROM present) AS is_present,
        who IN (SELECT lower(dealer) FROM dealers) AS is_dealer
    FROM renewals
),
with_past AS (
    SELECT
        *,
        max(date) FILTER (NOT is_overnight AND until = forever() AND (is_present OR is_dealer)) OVER before AS last_lost,
        max(date) FILTER (is_overnight AND (until < forever() OR NOT (is_present OR is_dealer))) OVER before AS last_renewed
    FROM flagged
    WINDOW before AS (PARTITION BY run, contract, who, log ORDER BY date RANGE UNBOUNDED PRECEDING EXCLUDE GROUP)
),
owing AS (
    SELECT date, contract, lower(dealer) AS who FROM covered JOIN assigned USING (date, product)
)
SELECT date, contract, who, since, until
FROM with_past
SEMI JOIN scope USING (date)
WHERE (NOT is_overnight OR last_lost >= coalesce(last_renewed, last_lost))
    AND (is_present OR (date, contract, who) IN (SELECT (date, contract, who) FROM owing));

CREATE OR REPLACE TEMP TABLE primary_doubt AS
SELECT h.date, h.underlying, since, coalesce(p.t, forever()) AS until
FROM (SELECT DISTINCT date, underlying, since, resumes FROM holed WHERE log = 'primary_quotes') AS h
ASOF LEFT JOIN primary_rows AS p ON p.date = h.date AND p.underlying = h.underlying AND p.t >= h.resumes;

CREATE OR REPLACE TEMP TABLE market_doubt AS
SELECT h.date, h.contract, since, coalesce(m.t, forever()) AS until
FROM (FROM holed WHERE log = 'market_quotes') AS h
ASOF LEFT JOIN market_rows AS m ON m.date = h.date AND m.contract = h.contract AND m.t >= h.resumes
WHERE (SELECT list_contains(supplied, 'market_quotes') FROM review);
