-- The order log, replayed. Each event is applied to what rests under the ids that it names, and hands the result on
-- to the next event that names its own id. So all orders advance together, an event at a time.

CREATE OR REPLACE TEMP TABLE clears AS
SELECT event, date, run, t, contract, trader FROM order_rows WHERE action = 'clear';

-- One row is an event other than a clear, with the next event that names its order.
CREATE OR REPLACE TEMP TABLE order_events AS
WITH events AS (
    SELECT * FROM order_rows SEMI JOIN wanted_contracts USING (run, contract) WHERE action <> 'clear'
),
mentions AS (
    SELECT event, run, contract, t, order_id AS id, false AS as_previous FROM events
    UNION ALL
    SELECT event, run, contract, t, previous_id, true FROM events WHERE previous_id IS NOT NULL
),
links AS (
    SELECT
        event,
        lead(event) OVER by_id AS next_event,
        lead(t) OVER by_id AS next_t,
        lead(as_previous) OVER by_id AS next_replaces
    FROM mentions
    WINDOW by_id AS (PARTITION BY run, contract, id ORDER BY event)
    QUALIFY NOT as_previous
),
awaited AS (
    SELECT next_event AS event, count(*) AS orders_awaited FROM links GROUP BY ALL
),
-- Whose orders are cleared before the next event. '' stands for everybody's.
cleared AS (
    SELECT links.event, list(DISTINCT coalesce(clears.trader, '')) AS cleared_traders
    FROM links
    JOIN events USING (event)
    JOIN clears ON clears.event > links.event AND clears.event < links.next_event
    WHERE clears.contract IS NULL OR clears.contract = events.contract
    GROUP BY ALL
)
SELECT * REPLACE (coalesce(orders_awaited, 0) AS orders_awaited, coalesce(cleared_traders, []) AS cleared_traders)
FROM events
JOIN links USING (event)
LEFT JOIN awaited USING (event)
LEFT JOIN cleared USING (event);

-- The order as event e leaves it, given what rested under its own id and under its previous_id. NULL does not rest.
CREATE OR REPLACE TEMP MACRO if_resting(o) AS CASE WHEN o.side IS NOT NULL AND o.price > 0 AND o.size > 0 THEN o END;

CREATE OR REPLACE TEMP MACRO restated(e, o) AS {
    trader: coalesce(e.trader, o.trader),
    side: coalesce(e.side, o.side),
    price: coalesce(e.price, o.price),
    size: coalesce(e.size, o.size)
};

CREATE OR REPLACE TEMP MACRO order_after(e, own, previous) AS CASE e.action
    WHEN 'set' THEN if_resting(restated(e, coalesce(previous, own)))
    WHEN 'reduce' THEN if_resting(struct_update(own, size := own.size - e.size))
END;

CREATE OR REPLACE TEMP MACRO unless_cleared(e, o) AS
    CASE WHEN NOT list_has_any(e.cleared_traders, ['', o.trader]) THEN o END;

-- One row is an event, with the orders that it found resting.
CREATE OR REPLACE TEMP TABLE replayed AS
WITH RECURSIVE handed AS (
    SELECT
        event,
        0 AS arrived,
        NULL::STRUCT(trader VARCHAR, side VARCHAR, price BIGINT, size BIGINT) AS own,
        own AS previous
    FROM order_events
    WHERE orders_awaited = 0
    UNION ALL
    -- An event that names two orders waits until both have been handed to it.
    SELECT
        if(is_ready, next_event, event),
        if(is_ready, 1, arrived),
        CASE WHEN NOT is_ready THEN own WHEN NOT next_replaces THEN outcome END,
        CASE WHEN NOT is_ready THEN previous WHEN next_replaces THEN outcome END
    FROM (
        SELECT
            gathered.*, e.next_event, e.next_replaces,
            arrived = e.orders_awaited AS is_ready,
            unless_cleared(e, order_after(e, own, previous)) AS outcome
        FROM (
            SELECT event, sum(arrived)::INTEGER AS arrived, any_value(own) AS own, any_value(previous) AS previous
            FROM handed
            GROUP BY event
        ) AS gathered
        JOIN order_events AS e USING (event)
    )
    WHERE NOT is_ready OR next_event IS NOT NULL
)
SELECT event, any_value(own) AS own, any_value(previous) AS previous FROM handed GROUP BY event;

-- One row is an order for as long as it rests unchanged. `trader` is '' for an ordinary trader's.
CREATE OR REPLACE TEMP TABLE resting_orders AS
WITH outcomes AS (
    SELECT event, run, contract, t, next_t, order_after(e, own, previous) AS o
    FROM order_events AS e
    JOIN replayed USING (event)
),
resting AS (
    SELECT * EXCLUDE (o), unnest(o) FROM outcomes WHERE o IS NOT NULL
),
reach_of_clears AS (
    SELECT event, run, t, coalesce(contract, '') AS contract, coalesce(trader, '') AS trader FROM clears
),
-- A clear reaches an order by its contract or by none, and by its trading id or by none.
next_clears AS (
    SELECT ways.event, min(clear.t) AS cleared_at
    FROM (
        SELECT event, run, by_contract, by_trader
        FROM resting, unnest([contract, '']) AS c(by_contract), unnest([trader, '']) AS w(by_trader)
    ) AS ways
    ASOF JOIN reach_of_clears AS clear
        ON clear.run = ways.run AND clear.contract = by_contract AND clear.trader = by_trader AND clear.event > ways.event
    GROUP BY ALL
)
SELECT run, contract, coalesce(trader, '') AS trader, side, price, size, t AS since, least(next_t, cleared_at) AS until
FROM resting
LEFT JOIN next_clears USING (event);
