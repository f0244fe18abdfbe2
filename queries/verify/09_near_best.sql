-- One row is a day, a dealer, a product and a duty, with its time at or near the best market.
-- Nearness is judged three ways: as the rows stand, surely, and possibly. Between the last two it is unknown.

CREATE OR REPLACE TEMP TABLE near_duties AS FROM duties WHERE kind = 'near_best';

-- One row is a participant's best prices from instant t on. A quote whose bid is not below its ask counts as no quote.
-- Ordinary traders' orders belong to many owners, so they do not cross each other.
CREATE OR REPLACE TEMP TABLE firm AS
WITH edges AS (
    SELECT date, contract, who, t, 0 AS change FROM book
    UNION ALL SELECT date, contract, who, since, 1 FROM quote_doubt WHERE since < until
    UNION ALL SELECT date, contract, who, until, -1 FROM quote_doubt WHERE since < until
),
instants AS (
    SELECT DISTINCT date, contract, who, t, sum(change) OVER (PARTITION BY date, contract, who ORDER BY t) > 0 AS in_doubt
    FROM edges
    SEMI JOIN near_duties USING (date, contract)
)
SELECT
    i.*,
    CASE WHEN bid > 0 AND (ask = 0 OR bid < ask OR i.who = '') THEN bid END AS bid,
    CASE WHEN ask > 0 AND (bid < ask OR i.who = '') THEN ask END AS ask
FROM instants AS i
ASOF LEFT JOIN book AS q ON q.date = i.date AND q.contract = i.contract AND q.who = i.who AND q.t <= i.t;

-- One row is the best market from instant t on, and the best of the rows that can be trusted.
CREATE OR REPLACE TEMP TABLE best AS
WITH everyone AS (
    SELECT *
    FROM (SELECT DISTINCT date, contract, t FROM firm)
    JOIN (SELECT DISTINCT date, contract, who FROM firm) USING (date, contract)
    WHERE NOT (SELECT list_contains(supplied, 'market_quotes') FROM review)
),
market_edges AS (
    SELECT date, contract, t, 0 AS change FROM market_rows
    UNION ALL SELECT date, contract, since, 1 FROM market_doubt WHERE since < until
    UNION ALL SELECT date, contract, until, -1 FROM market_doubt WHERE since < until
),
market_instants AS (
    SELECT DISTINCT date, contract, t, sum(change) OVER (PARTITION BY date, contract ORDER BY t) > 0 AS in_doubt
    FROM market_edges
),
offers AS (
    SELECT e.date, e.contract, e.t, in_doubt, bid, ask
    FROM everyone AS e
    ASOF JOIN firm AS q ON q.date = e.date AND q.contract = e.contract AND q.who = e.who AND q.t <= e.t
    UNION ALL
    SELECT i.date, i.contract, i.t, in_doubt, bid, ask
    FROM market_instants AS i
    ASOF LEFT JOIN market_rows AS m ON m.date = i.date AND m.contract = i.contract AND m.t <= i.t
)
SELECT
    date, contract, t, bool_or(in_doubt) AS in_doubt, max(bid) AS bid, min(ask) AS ask,
    max(bid) FILTER (NOT in_doubt) AS trusted_bid, min(ask) FILTER (NOT in_doubt) AS trusted_ask
FROM offers
GROUP BY date, contract, t;

-- A side that the dealer quotes and the market lacks is near.
CREATE OR REPLACE TEMP MACRO is_near(q, best_bid, best_ask, allowed) AS
    coalesce(q.bid >= coalesce(best_bid, q.bid) - allowed OR q.ask <= coalesce(best_ask, q.ask) + allowed, false);

-- One row is an instant at which one of a dealer's contracts starts or stops being owed, or near.
CREATE OR REPLACE TEMP TABLE near_changes AS
WITH instants AS (
    SELECT duty_id, opens AS t FROM near_duties
    UNION SELECT duty_id, t FROM near_duties JOIN conditions USING (duty_id) WHERE t > opens AND t < closes
    UNION SELECT duty_id, t FROM near_duties JOIN firm USING (date, contract, who) WHERE t > opens AND t < closes
    UNION SELECT duty_id, t FROM near_duties JOIN best USING (date, contract) WHERE t > opens AND t < closes
),
standing AS (
    SELECT
        d.duty_id,
        d.t,
        coalesce(c.is_owed, false)::INTEGER AS owed,
        is_near(q, b.bid, b.ask, d.near_within)::INTEGER AS near,
        (near = 1 AND NOT q.in_doubt AND NOT coalesce(b.in_doubt, false))::INTEGER AS surely,
        (coalesce(q.in_doubt, false) OR is_near(q, b.trusted_bid, b.trusted_ask, d.near_within))::INTEGER AS possibly
    FROM (SELECT duty_id, date, contract, who, near_within, t FROM near_duties JOIN instants USING (duty_id)) AS d
    ASOF LEFT JOIN conditions AS c ON c.duty_id = d.duty_id AND c.t <= d.t
    ASOF LEFT JOIN firm AS q ON q.date = d.date AND q.contract = d.contract AND q.who = d.who AND q.t <= d.t
    ASOF LEFT JOIN best AS b ON b.date = d.date AND b.contract = d.contract AND b.t <= d.t
)
SELECT
    duty_id,
    t,
    owed - lag(owed, 1, 0) OVER in_turn AS owed_change,
    near - lag(near, 1, 0) OVER in_turn AS near_change,
    surely - lag(surely, 1, 0) OVER in_turn AS surely_change,
    possibly - lag(possibly, 1, 0) OVER in_turn AS possibly_change
FROM standing
WINDOW in_turn AS (PARTITION BY duty_id ORDER BY t)
QUALIFY row_number() OVER in_turn = 1 OR (owed_change, near_change, surely_change, possibly_change) <> (0, 0, 0, 0);

-- A dealer is near in a product while it is in any of its contracts.
CREATE OR REPLACE TEMP TABLE my_near_best_daily AS
WITH spans AS (
    SELECT
        date, dealer, product, duty, is_silent,
        coalesce(lead(t) OVER so_far, closes) - t AS ns,
        sum(owed_change) OVER so_far > 0 AS is_owed,
        sum(near_change) OVER so_far > 0 AS is_near,
        sum(possibly_change) OVER so_far > 0 AND sum(surely_change) OVER so_far = 0 AS is_unknown
    FROM near_changes
    JOIN near_duties USING (duty_id)
    JOIN silence USING (date)
    WINDOW so_far AS (PARTITION BY date, dealer, product, duty ORDER BY t)
)
SELECT
    date, dealer, product, duty,
    sum(if(is_owed AND NOT is_silent, ns, 0))::BIGINT AS required_ns,
    sum(if(is_owed AND NOT is_silent AND is_near, ns, 0))::BIGINT AS near_ns,
    sum(if(is_owed AND is_unknown, ns, 0))::BIGINT AS unknown_ns,
    sum(if(is_owed AND is_unknown AND NOT is_silent, ns, 0))::BIGINT AS unknown_required_ns,
    sum(if(is_owed AND is_unknown AND NOT is_silent AND is_near, ns, 0))::BIGINT AS unknown_near_ns
FROM spans
GROUP BY ALL;
