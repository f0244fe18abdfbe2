-- One row is a day, a dealer and a product, with its time at or near the best market. Only CBOT has this test.

-- A quote whose bid is not below its ask counts as no quote.
CREATE OR REPLACE TEMP TABLE firm AS
SELECT
    date, product, contract, who, t,
    CASE WHEN bid > 0 AND (ask = 0 OR bid < ask) THEN bid END AS bid,
    CASE WHEN ask > 0 AND bid < ask THEN ask END AS ask
FROM book
WHERE EXISTS (FROM policy WHERE name = 'near_best');

CREATE OR REPLACE TEMP TABLE best AS
WITH everyone AS (
    SELECT * FROM (SELECT DISTINCT date, contract, t FROM firm) JOIN (SELECT DISTINCT date, contract, who FROM firm) USING (date, contract)
    WHERE NOT (SELECT list_contains(supplied, 'market_quotes') FROM review)
)
SELECT e.date, e.contract, e.t, max(q.bid) AS bid, min(q.ask) AS ask
FROM everyone AS e
ASOF JOIN firm AS q ON q.date = e.date AND q.contract = e.contract AND q.who = e.who AND q.t <= e.t
GROUP BY ALL
UNION ALL
SELECT log.date, listed.contract, t, nullif(side(bid, 1), 0), nullif(side(ask, 1), 0)
FROM rows_of('market_quotes') AS log
JOIN listed ON listed.date = log.date AND lower(listed.contract) = lower(log.contract)
WHERE t < closes
QUALIFY row_number() OVER (
    PARTITION BY listed.contract, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC
) = 1;

-- One row is an instant from which the count of months that a dealer is near in, or of its exclusions, changes.
CREATE OR REPLACE TEMP TABLE changes AS
WITH months AS (
    SELECT date, dealer, who, product, contract, id FROM duties WHERE duty = 'continuous'
),
instants AS (
    SELECT id, t FROM months JOIN firm USING (date, contract, who)
    UNION SELECT id, t FROM months JOIN best USING (date, contract)
),
standing AS (
    SELECT
        d.date, d.dealer, d.product, d.id, d.t,
        coalesce(q.bid >= coalesce(b.bid, q.bid) - allowed OR q.ask <= coalesce(b.ask, q.ask) + allowed, false)::INTEGER AS near
    FROM (SELECT * FROM months JOIN instants USING (id)) AS d
    CROSS JOIN (SELECT side(value::DECIMAL(38, 6), 1) AS allowed FROM policy WHERE name = 'near_best')
    ASOF LEFT JOIN firm AS q ON q.date = d.date AND q.contract = d.contract AND q.who = d.who AND q.t <= d.t
    ASOF LEFT JOIN best AS b ON b.date = d.date AND b.contract = d.contract AND b.t <= d.t
)
SELECT date, dealer, product, t, near - lag(near, 1, 0) OVER (PARTITION BY id ORDER BY t) AS months_near, 0 AS exclusions
FROM standing
QUALIFY months_near <> 0
UNION ALL SELECT date, dealer, product, since, 0, 1 FROM excluded
UNION ALL SELECT date, dealer, product, until, 0, -1 FROM excluded
UNION ALL SELECT date, dealer, product, opens, 0, 0 FROM assigned JOIN days USING (date);

CREATE OR REPLACE TEMP TABLE my_near_best_daily AS
WITH by_instant AS (
    SELECT date, dealer, product, greatest(t, opens) AS t, closes, sum(months_near) AS months_near, sum(exclusions) AS exclusions
    FROM changes
    JOIN days USING (date)
    GROUP BY ALL
),
spans AS (
    SELECT
        date, dealer, product,
        coalesce(lead(t) OVER running, closes) - t AS ns,
        sum(months_near) OVER running > 0 AS is_near,
        sum(exclusions) OVER running = 0 AS is_required
    FROM by_instant
    WINDOW running AS (PARTITION BY date, dealer, product ORDER BY t)
)
SELECT
    date, dealer, product,
    sum(if(is_required, ns, 0))::BIGINT AS required_ns,
    sum(if(is_required AND is_near, ns, 0))::BIGINT AS near_ns
FROM spans
WHERE EXISTS (FROM policy WHERE name = 'near_best')
GROUP BY ALL;
