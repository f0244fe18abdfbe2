-- One row of `book` is all that a participant has in a contract from instant t on: its best prices and, if there is
-- more behind them, each level with the running totals of size and of price times size.

-- The others' books matter only where they make the best market.
CREATE OR REPLACE TEMP TABLE wanted_books AS
WITH traders AS (
    SELECT DISTINCT run, contract, trader, true AS is_quote FROM quote_rows
    UNION ALL
    SELECT DISTINCT run, contract, trader, false FROM resting_orders
),
participants AS (
    SELECT run, contract, coalesce(owner, trader) AS who, count(*) = 1 AND bool_and(is_quote) AS is_one_quote
    FROM traders
    LEFT JOIN owners USING (run, trader)
    GROUP BY ALL
)
SELECT run, contract, who, is_one_quote AND NOT carry_overnight AS is_plain
FROM participants, review
WHERE (run, contract, who) IN (SELECT (run, contract, who) FROM duties)
    OR (run, contract) IN (SELECT (run, contract) FROM duties WHERE kind = 'near_best');

-- One row is an order, or a side of a quote, for as long as it stands.
CREATE OR REPLACE TEMP TABLE shown AS
WITH standing_quotes AS (
    SELECT *, t AS since, lead(t) OVER (PARTITION BY run, contract, trader ORDER BY t) AS until
    FROM quote_rows
    SEMI JOIN (FROM wanted_books WHERE NOT is_plain) USING (run, contract)
)
SELECT 'orders' AS log, run, contract, trader, side, price, size, since, until FROM resting_orders
UNION ALL
SELECT 'quotes', run, contract, trader, 'buy', bid, if(bid > 0, bid_size, 0), since, until FROM standing_quotes
UNION ALL
SELECT 'quotes', run, contract, trader, 'sell', ask, if(ask > 0, ask_size, 0), since, until FROM standing_quotes;

-- One row is a change in the size that a participant shows at a price.
-- An alias's rows are cut at each day's edges, since it may be another's the next day.
CREATE OR REPLACE TEMP TABLE size_changes AS
WITH owned AS (
    SELECT
        run, contract, coalesce(owner, trader) AS who, side, price, size, since, until,
        greatest(since, starts) AS owned_since, least(until, ends) AS owned_until
    FROM shown
    LEFT JOIN owners USING (run, trader)
    WHERE owner IS NULL OR (since < ends AND coalesce(until, forever()) >= starts)
),
wanted AS (
    SELECT * FROM owned SEMI JOIN (FROM wanted_books WHERE NOT is_plain) USING (run, contract, who)
)
SELECT run, contract, who, side, price, owned_since AS t, size AS change, owned_since = since AS is_sent FROM wanted
UNION ALL
SELECT run, contract, who, side, price, owned_until, -size, coalesce(owned_until = until, false)
FROM wanted
WHERE owned_until IS NOT NULL;

-- One row is an instant at which such a book changes or a day begins. They are numbered book by book.
CREATE OR REPLACE TEMP TABLE steps AS
WITH instants AS (
    SELECT run, contract, who, t, is_sent FROM size_changes
    UNION ALL
    SELECT run, contract, who, starts, false FROM wanted_books JOIN days USING (run) WHERE NOT is_plain
),
numbered AS (
    SELECT run, contract, who, t, bool_or(is_sent) AS is_sent, row_number() OVER (ORDER BY run, contract, who, t) AS step
    FROM instants
    GROUP BY run, contract, who, t
)
SELECT numbered.*, max(step) OVER (PARTITION BY numbered.run, contract, who) AS last_step, date, in_scope AND t < closes AS is_wanted
FROM numbered
LEFT JOIN days ON days.run = numbered.run AND t >= starts AND t < ends;

CREATE OR REPLACE TEMP TABLE book AS
WITH by_step AS (
    SELECT last_step, side, price, step, sum(change) AS change
    FROM size_changes
    JOIN steps USING (run, contract, who, t)
    GROUP BY ALL
),
levels AS (
    SELECT side, price, step, lead(step, 1, last_step + 1) OVER in_turn AS next_step, sum(change) OVER in_turn AS size
    FROM by_step
    WINDOW in_turn AS (PARTITION BY last_step, side, price ORDER BY step)
    QUALIFY size > 0
),
depth AS (
    SELECT
        step, side, if(side = 'buy', -price, price) AS outward,
        {price: price, size: sum(size) OVER so_far, worth: sum(price * size) OVER so_far} AS level
    FROM (SELECT side, price, size, unnest(range(step, next_step)) AS step FROM levels)
    SEMI JOIN (FROM steps WHERE is_wanted) USING (step)
    WINDOW so_far AS (PARTITION BY step, side ORDER BY if(side = 'buy', -price, price))
),
ladders AS (
    SELECT
        step,
        list(level ORDER BY outward) FILTER (side = 'buy') AS bids,
        list(level ORDER BY outward) FILTER (side = 'sell') AS asks
    FROM depth
    GROUP BY step
)
SELECT
    date, contract, who, t, is_sent,
    coalesce(bids[1].price, 0) AS bid, bids[1].size AS bid_size, if(len(bids) > 1, bids, NULL) AS bids,
    coalesce(asks[1].price, 0) AS ask, asks[1].size AS ask_size, if(len(asks) > 1, asks, NULL) AS asks
FROM steps
LEFT JOIN ladders USING (step)
WHERE is_wanted
UNION ALL
SELECT date, contract, who, t, true, bid, bid_size, NULL, ask, ask_size, NULL
FROM (SELECT quote_rows.*, coalesce(owner, trader) AS who FROM quote_rows LEFT JOIN owners USING (date, trader))
SEMI JOIN (FROM wanted_books WHERE is_plain) USING (run, contract, who)
JOIN days USING (date)
WHERE t < closes;
