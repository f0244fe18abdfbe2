-- What became of an order? One row is an event of it, or of an order that it replaced or that replaced it.
-- $contract: the contract (required)
-- $date: the trading day (required)
-- $order: the order's id (required)
WITH RECURSIVE events AS (
    SELECT DISTINCT ts, action, order_id, previous_id, dealer, side, price, size, seq, source_file, source_row
    FROM orders
    JOIN trading_days ON ts >= window_start AND ts < window_end
    WHERE date = $date::DATE AND lower(contract) = lower($contract)
),
links AS (
    SELECT lower(order_id) AS id, lower(previous_id) AS linked FROM events WHERE previous_id IS NOT NULL
    UNION
    SELECT lower(previous_id), lower(order_id) FROM events WHERE previous_id IS NOT NULL
),
chain AS (
    SELECT lower($order) AS id
    UNION
    SELECT linked FROM chain JOIN links USING (id)
)
SELECT * EXCLUDE (seq)
FROM events
WHERE lower(order_id) IN (FROM chain)
ORDER BY ts, seq NULLS FIRST, source_file, source_row;
