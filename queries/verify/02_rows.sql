-- The logs' rows for those days, less any that the review rejected. An absent side has price 0.
-- `trader` is the id on the row, and `who` is the participant that it stands for.

CREATE OR REPLACE TEMP MACRO side(price, size) AS CASE WHEN price > 0 AND size > 0 THEN millionths(price) ELSE 0 END;

CREATE OR REPLACE TEMP MACRO rows_of(name) AS TABLE
SELECT days.date, days.run, days.in_scope, days.closes, epoch_ns(log.ts) AS t, log.* EXCLUDE (ts)
FROM query_table(name) AS log
JOIN days ON epoch_ns(log.ts) >= days.starts AND epoch_ns(log.ts) < days.ends
ANTI JOIN (SELECT * FROM rejected WHERE "table" = name) AS bad USING (source_file, source_row)
WHERE log.ts >= getvariable('first_instant') AND log.ts < getvariable('last_instant');

CREATE OR REPLACE TEMP MACRO aliases_of(wanted) AS TABLE
SELECT DISTINCT days.date AS alias_date, lower(alias) AS alias, lower(id) AS stands_for
FROM aliases
JOIN days ON days.date BETWEEN coalesce(aliases.start, days.date) AND coalesce(aliases."end", days.date)
WHERE kind = wanted;

CREATE OR REPLACE TEMP TABLE dealer_aliases AS FROM aliases_of('dealer');

-- One row is a day and an id that is an alias on some day. What it has in the book that day is its owner's.
CREATE OR REPLACE TEMP TABLE owners AS
SELECT date, run, starts, ends, trader, coalesce(stands_for, trader) AS owner
FROM days
CROSS JOIN (SELECT DISTINCT alias AS trader FROM dealer_aliases)
LEFT JOIN dealer_aliases ON alias_date = date AND alias = trader;

-- One row is a day and a name under which a listed contract may stand in a log.
CREATE OR REPLACE TEMP TABLE contract_names AS
SELECT date, alias AS name, contract, product
FROM listed
JOIN aliases_of('contract') ON alias_date = date AND stands_for = lower(contract)
UNION ALL
SELECT date, lower(contract), contract, product
FROM listed
ANTI JOIN aliases_of('contract') ON alias_date = date AND alias = lower(contract);

CREATE OR REPLACE TEMP MACRO listed_rows_of(name) AS TABLE
SELECT log.* REPLACE (known.contract AS contract), known.product
FROM rows_of(name) AS log
JOIN contract_names AS known ON known.date = log.date AND known.name = lower(log.contract);

CREATE OR REPLACE TEMP TABLE wanted_contracts AS SELECT DISTINCT run, contract FROM duties;

-- One row is a trading id's quote from instant t on. Of its rows at one instant, only the last is ever in force.
CREATE OR REPLACE TEMP TABLE quote_rows AS
SELECT
    date, run, contract, lower(dealer) AS trader, t,
    side(bid, bid_size) AS bid, bid_size, side(ask, ask_size) AS ask, ask_size
FROM listed_rows_of('quotes') AS log
SEMI JOIN wanted_contracts USING (run, contract)
QUALIFY row_number() OVER (
    PARTITION BY contract, trader, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC
) = 1;

-- One row is an order event, numbered in the order in which they apply. Only a `clear` may have no contract.
CREATE OR REPLACE TEMP TABLE order_rows AS
SELECT
    row_number() OVER (ORDER BY t, seq NULLS FIRST, source_file, source_row) AS event,
    log.date, run, closes, t, known.contract, action, lower(order_id) AS order_id,
    CASE WHEN action = 'set' THEN nullif(lower(previous_id), lower(order_id)) END AS previous_id,
    lower(dealer) AS trader, side, millionths(price) AS price, size
FROM rows_of('orders') AS log
LEFT JOIN contract_names AS known ON known.date = log.date AND known.name = lower(log.contract)
WHERE known.contract IS NOT NULL OR log.contract IS NULL;

CREATE OR REPLACE TEMP TABLE primary_rows AS
WITH named AS (
    SELECT log.*, coalesce(stands_for, lower(underlying)) AS name
    FROM rows_of('primary_quotes') AS log
    LEFT JOIN aliases_of('underlying') ON alias_date = date AND alias = lower(underlying)
    WHERE t < closes
),
wanted AS (
    SELECT DISTINCT date, underlying, lower(underlying) AS name FROM assigned SEMI JOIN scope USING (date, dealer)
)
SELECT
    date, wanted.underlying, t,
    side(bid, bid_size) > 0 AND side(bid, bid_size) <= side(ask, ask_size) AS usable,
    side(bid, bid_size) AS bid, bid_size AS bid_shares, side(ask, ask_size) AS ask, ask_size AS ask_shares,
    row_number() OVER (
        PARTITION BY wanted.underlying, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC
    ) = 1 AS is_last
FROM named
JOIN wanted USING (date, name);

-- Most primary rows only move the price. Those that repeat all that any duty depends on are dropped, for speed.
CREATE OR REPLACE TEMP TABLE primary_book AS
WITH needs AS (
    SELECT
        bool_or(has_max_distance) AS prices,
        max((lots.top // lots.bottom + 1) * (stress_size.top // stress_size.bottom + 1) * (multiplier // 1000000 + 1)) AS plenty
    FROM duties
),
telling AS (
    SELECT primary_rows.*, (usable, ask - bid, if(prices, bid, 0), least(bid_shares, plenty), least(ask_shares, plenty)) AS gist
    FROM primary_rows, needs
    WHERE is_last
)
SELECT * EXCLUDE (gist) FROM telling
QUALIFY gist IS DISTINCT FROM lag(gist) OVER (PARTITION BY date, underlying ORDER BY t);

CREATE OR REPLACE TEMP TABLE market_rows AS
SELECT date, contract, t, nullif(side(bid, 1), 0) AS bid, nullif(side(ask, 1), 0) AS ask
FROM listed_rows_of('market_quotes')
SEMI JOIN (FROM duties WHERE kind = 'near_best') USING (date, contract)
WHERE t < closes
QUALIFY row_number() OVER (PARTITION BY contract, t ORDER BY seq DESC NULLS LAST, source_file DESC, source_row DESC) = 1;

-- A request that is logged twice counts once.
CREATE OR REPLACE TEMP TABLE requests AS
SELECT date, t, rfq_id, contract, coalesce(stands_for, lower(requester)) AS requester
FROM listed_rows_of('rfqs')
LEFT JOIN dealer_aliases ON alias_date = date AND alias = lower(requester)
WHERE in_scope
QUALIFY row_number() OVER (PARTITION BY t, lower(rfq_id), contract ORDER BY source_file, source_row) = 1;

CREATE OR REPLACE TEMP TABLE responses AS
SELECT
    date, closes, t, lower(rfq_id) AS request, coalesce(stands_for, lower(dealer)) AS who,
    side(bid, bid_size) AS bid, bid_size, side(ask, ask_size) AS ask, ask_size
FROM rows_of('rfq_responses') AS log
SEMI JOIN requests ON requests.date = log.date AND lower(requests.rfq_id) = lower(log.rfq_id)
LEFT JOIN dealer_aliases ON alias_date = date AND alias = lower(dealer);

-- A trade between two ids of one participant is no trade.
CREATE OR REPLACE TEMP TABLE counted_trades AS
SELECT
    date, product, quantity,
    coalesce(buying.stands_for, lower(buyer)) AS who_bought,
    coalesce(selling.stands_for, lower(seller)) AS who_sold
FROM listed_rows_of('trades')
LEFT JOIN dealer_aliases AS buying ON buying.alias_date = date AND buying.alias = lower(buyer)
LEFT JOIN dealer_aliases AS selling ON selling.alias_date = date AND selling.alias = lower(seller)
WHERE in_scope AND who_bought <> who_sold;

-- Days on which nobody quoted or responded before the close, unless the exchange says that the silence was real.
CREATE OR REPLACE TEMP TABLE silent_days AS
SELECT date FROM days, review WHERE in_scope AND NOT assume_complete
EXCEPT SELECT date FROM responses WHERE t < closes
EXCEPT SELECT date FROM listed_rows_of('quotes') WHERE t < closes
EXCEPT SELECT date FROM order_rows WHERE t < closes
EXCEPT SELECT date
    FROM days
    JOIN data_gaps ON epoch_ns(start) <= opens AND coalesce(epoch_ns("end"), closes) >= closes
    WHERE NOT missing AND "table" IN ('quotes', 'orders') AND coalesce(product, underlying, dealer) IS NULL;

CREATE OR REPLACE TEMP TABLE silence AS SELECT date, date IN (FROM silent_days) AS is_silent FROM days;
