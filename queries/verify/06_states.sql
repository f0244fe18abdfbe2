-- The state of each dealer's quote under each duty, from instant to instant.

-- One row is what holds for a duty from instant t on, apart from prices.
CREATE OR REPLACE TEMP TABLE conditions AS
WITH stretches AS (
    SELECT duty_id, 'hours' AS what, since, until FROM duties JOIN duty_hours USING (date, terms_id)
    UNION ALL
    SELECT duty_id, 'excuse', since, until
    FROM duties JOIN granted USING (date, dealer, product)
    WHERE list_contains(excused_by, exclusion_kind)
    UNION ALL
    SELECT duty_id, 'stress', since, until
    FROM duties JOIN granted USING (date, dealer, product)
    WHERE exclusion_kind = stress_kind
    UNION ALL
    SELECT duty_id, 'quote doubt', since, until FROM duties JOIN quote_doubt USING (date, contract, who)
    UNION ALL
    SELECT duty_id, 'primary doubt', since, until
    FROM duties JOIN primary_doubt USING (date, underlying)
    WHERE needs_primary
),
edges AS (
    SELECT duty_id, what, since AS t, 1 AS change FROM stretches WHERE since < until
    UNION ALL
    SELECT duty_id, what, until, -1 FROM stretches WHERE since < until
)
SELECT DISTINCT
    duty_id,
    t,
    sum(if(what = 'hours', change, 0)) OVER so_far > 0
        AND sum(if(what = 'excuse', change, 0)) OVER so_far = 0 AS is_owed,
    sum(if(what = 'stress', change, 0)) OVER so_far > 0 AS is_stressed,
    sum(if(what = 'quote doubt', change, 0)) OVER so_far > 0 AS quote_in_doubt,
    sum(if(what = 'primary doubt', change, 0)) OVER so_far > 0 AS primary_in_doubt
FROM edges
WINDOW so_far AS (PARTITION BY duty_id ORDER BY t);

-- A fraction is {top, bottom}.
CREATE OR REPLACE TEMP MACRO rounded_up(top, bottom) AS (top + bottom - 1) // bottom;

-- One row is what a duty asks of a quote, in stress or out of it. `min_worth` is of price times size.
CREATE OR REPLACE TEMP TABLE standards AS
WITH scaled AS (
    SELECT
        duties.*,
        is_stressed,
        if(is_stressed, stress_spread, {top: 1, bottom: 1}) AS widening,
        if(is_stressed, stress_size, {top: 1, bottom: 1}) AS scaling
    FROM duties, (VALUES (false), (true)) AS modes(is_stressed)
)
SELECT
    duty_id, is_stressed, terms_id, needs_primary, tick, multiplier, or_primary, balance, widening,
    rounded_up(lots.top * scaling.top, lots.bottom * scaling.bottom) AS min_lots,
    rounded_up(money * 1000000 * scaling.top, multiplier * scaling.bottom) AS min_worth
FROM scaled;

-- Below, d is a duty's standard and p the primary quote.
CREATE OR REPLACE TEMP MACRO one_level(price, size) AS {price: price, size: size, worth: price::HUGEINT * size};

CREATE OR REPLACE TEMP MACRO is_enough(d, level, primary_shares) AS CASE
    WHEN level.size >= d.min_lots AND level.worth >= d.min_worth THEN true
    ELSE d.or_primary AND coalesce(level.size::HUGEINT * d.multiplier >= primary_shares::HUGEINT * 1000000, false)
END;

-- From the best price outward, the first level at which the totals are enough. If there is none, the best.
CREATE OR REPLACE TEMP MACRO judged_side(d, best, levels, primary_shares) AS CASE
    WHEN levels IS NULL THEN best
    ELSE coalesce(list_filter(levels, lambda level: is_enough(d, level, primary_shares))[1], best)
END;

-- The first state that fits. A limit of NULL is no limit.
CREATE OR REPLACE TEMP MACRO state_of(d, is_owed, bid, ask, p) AS CASE
    WHEN NOT is_owed THEN 'excluded'
    WHEN d.needs_primary AND NOT coalesce(p.usable, false) THEN 'no_primary'
    WHEN coalesce(bid.price, 0) = 0 AND coalesce(ask.price, 0) = 0 THEN 'absent'
    WHEN bid.price = 0 OR ask.price = 0 THEN 'one_sided'
    WHEN bid.price >= ask.price THEN 'crossed'
    WHEN ask.price - bid.price > max_spread(d, bid.price, ask.price, p, d.widening) THEN 'too_wide'
    WHEN p.bid - bid.price > max_distance(d, bid.price, ask.price, p, p.bid, d.widening) THEN 'too_far'
    WHEN ask.price - p.ask > max_distance(d, bid.price, ask.price, p, p.ask, d.widening) THEN 'too_far'
    WHEN NOT is_enough(d, bid, p.bid_shares) THEN 'too_small'
    WHEN NOT is_enough(d, ask, p.ask_shares) THEN 'too_small'
    WHEN d.balance.top = 0 THEN 'ok'
    WHEN least(bid.size, ask.size) * d.balance.bottom < greatest(bid.size, ask.size) * d.balance.top THEN 'unbalanced'
    ELSE 'ok'
END;

-- One row is a stretch that has to be watched: a day of presence, or a request with its time to reply and to hold.
CREATE OR REPLACE TEMP TABLE watches AS
WITH stretches AS (
    SELECT duty_id, opens AS since, closes AS until, NULL AS rfq_id, NULL AS deadline
    FROM duties
    WHERE kind = 'presence'
    UNION ALL
    SELECT duty_id, t, t + reply_ns + greatest(hold_ns, 1), rfq_id, t + reply_ns
    FROM duties
    JOIN requests USING (date, contract)
    WHERE kind = 'requests' AND requester IS DISTINCT FROM who
)
SELECT row_number() OVER () AS watch_id, *, if(needs_primary, underlying, NULL) AS primary_market
FROM stretches
JOIN duties USING (duty_id);

-- One row is a stretch of a watch in which nothing changes.
CREATE OR REPLACE TEMP VIEW states AS
WITH instants AS (
    SELECT watch_id, since AS t FROM watches
    UNION
    SELECT watch_id, t FROM watches JOIN conditions USING (duty_id) WHERE t > since AND t < until
    UNION
    SELECT watch_id, t FROM watches JOIN book USING (date, contract, who) WHERE t > since AND t < until
    UNION
    SELECT watch_id, t
    FROM watches AS w
    JOIN primary_book AS p ON p.date = w.date AND p.underlying = w.primary_market
    WHERE t > since AND t < until
),
keyed AS (
    SELECT watch_id, duty_id, date, contract, who, primary_market, t,
        coalesce(lead(t) OVER (PARTITION BY watch_id ORDER BY t), until) - t AS ns
    FROM instants
    JOIN watches USING (watch_id)
),
in_force AS (
    SELECT
        k.watch_id, k.duty_id, k.t, k.ns, coalesce(q.t = k.t AND q.is_sent, false) AS is_sent,
        coalesce(c.is_owed, false) AS is_owed, coalesce(c.is_stressed, false) AS is_stressed, c.quote_in_doubt, c.primary_in_doubt,
        q.bid, q.bid_size, q.bids, q.ask, q.ask_size, q.asks,
        {usable: p.usable, bid: p.bid, ask: p.ask, bid_shares: p.bid_shares, ask_shares: p.ask_shares} AS p
    FROM keyed AS k
    ASOF LEFT JOIN conditions AS c ON c.duty_id = k.duty_id AND c.t <= k.t
    ASOF LEFT JOIN book AS q ON q.date = k.date AND q.contract = k.contract AND q.who = k.who AND q.t <= k.t
    ASOF LEFT JOIN primary_book AS p ON p.date = k.date AND p.underlying = k.primary_market AND p.t <= k.t
),
sides AS (
    SELECT
        * EXCLUDE (bids, asks),
        judged_side(d, one_level(bid, bid_size), bids, p.bid_shares) AS bid_side,
        judged_side(d, one_level(ask, ask_size), asks, p.ask_shares) AS ask_side
    FROM in_force
    JOIN standards AS d USING (duty_id, is_stressed)
),
judged AS (
    SELECT watch_id, t, ns, is_sent, quote_in_doubt, primary_in_doubt, state_of(d, is_owed, bid_side, ask_side, p) AS state
    FROM sides AS d
)
SELECT
    *,
    state NOT IN ('excluded', 'no_primary') AS is_required,
    state <> 'excluded' AND (primary_in_doubt OR (quote_in_doubt AND is_required)) AS is_unknown
FROM judged;

-- A request needs each of its stretches, and a day of presence only their totals.
CREATE OR REPLACE TEMP TABLE watched AS
SELECT
    watch_id, if(deadline IS NOT NULL, t, NULL) AS t, deadline IS NOT NULL AND is_sent AS is_sent,
    state, is_required, is_unknown, primary_in_doubt, sum(ns)::BIGINT AS ns
FROM states
JOIN watches USING (watch_id)
GROUP BY ALL;
