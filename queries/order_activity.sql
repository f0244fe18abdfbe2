-- Who sends which orders? One row is a trading id and its order events. Those that name no id are left out.
-- $dealer: only this dealer's ids
WITH events AS (
    SELECT period, date, orders.dealer AS trading_id, contract, action
    FROM orders
    JOIN trading_days ON ts >= window_start AND ts < window_end
    WHERE orders.dealer IS NOT NULL
),
dealer_ids AS (
    SELECT DISTINCT period, date, lower(alias) AS alias, id
    FROM aliases
    JOIN trading_days USING (period)
    WHERE kind = 'dealer' AND date BETWEEN coalesce(start, date) AND coalesce("end", date)
),
owned AS (
    SELECT events.*, coalesce(id, trading_id) AS owner
    FROM events
    LEFT JOIN dealer_ids
        ON dealer_ids.period = events.period AND dealer_ids.date = events.date AND alias = lower(trading_id)
)
SELECT
    period,
    min(owner) AS dealer,
    min(trading_id) AS trading_id,
    count(DISTINCT date) AS days,
    count(DISTINCT lower(contract)) AS contracts,
    count(*) FILTER (action = 'set') AS sets,
    count(*) FILTER (action = 'reduce') AS reductions,
    count(*) FILTER (action = 'remove') AS removals,
    count(*) FILTER (action = 'clear') AS clears
FROM owned
WHERE ($dealer IS NULL OR lower(owner) = lower($dealer))
GROUP BY period, lower(owner), lower(owned.trading_id)
ORDER BY period, dealer, trading_id;
