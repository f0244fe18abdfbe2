-- Who owed what on each day. These scripts run in order, after a review's views and its programme's terms.
-- They check every dealer and day, unless a table `scope` (date, dealer) already names some.
-- Times are integer nanoseconds and prices integer millionths, so nothing is ever rounded.
-- Every stretch of time runs from `since` up to but not including `until`. Ids are matched in lower case.

CREATE TEMP TABLE IF NOT EXISTS scope AS
SELECT trading_days.date, dealers.dealer
FROM trading_days, dealers, review
WHERE trading_days.date <= coalesce(review.as_of, review.last_day);

CREATE OR REPLACE TEMP MACRO millionths(amount) AS (amount::DECIMAL(38, 6) * 1000000)::BIGINT;
CREATE OR REPLACE TEMP MACRO forever() AS 9223372036854775807;

-- One row is a day whose rows are read. The days of one `run` share a book: with carry_overnight, all days do.
CREATE OR REPLACE TEMP TABLE days AS
WITH calendar AS (
    SELECT date, epoch_ns(window_start) AS starts, epoch_ns(open) AS opens, epoch_ns(close) AS closes,
        epoch_ns(window_end) AS ends
    FROM trading_days
    UNION ALL
    SELECT date, starts, opens, closes, ends FROM earlier_days
)
SELECT calendar.*, date IN (SELECT date FROM scope) AS in_scope, if(carry_overnight, first_day, date) AS run
FROM calendar, review
WHERE in_scope OR (carry_overnight AND date < (SELECT max(date) FROM scope));

SET VARIABLE first_instant = (SELECT instant(min(starts)) FROM days);
SET VARIABLE last_instant = (SELECT instant(max(ends)) FROM days);

-- One row is a day and a contract. Format 1 gave each contract a rank of its own, by its last trade date.
CREATE OR REPLACE TEMP TABLE listed AS
WITH in_force AS (
    SELECT
        days.date,
        days.run,
        contract,
        product,
        underlying,
        millionths(multiplier) AS multiplier,
        millionths(tick) AS tick,
        last_trade_date,
        coalesce(obligated, true) AS obligated,
        coalesce(delivery_month, strftime(last_trade_date, '%Y-%m')) AS month
    FROM days
    JOIN contracts
        ON days.date BETWEEN coalesce(first_trade_date, days.date) AND coalesce(last_trade_date, days.date)
)
SELECT
    in_force.*,
    CASE
        WHEN format_version = 1 THEN row_number() OVER (PARTITION BY date, product ORDER BY last_trade_date, contract)
        WHEN obligated THEN dense_rank() OVER (PARTITION BY date, product, obligated ORDER BY month NULLS LAST)
    END AS rank
FROM in_force, review;

-- One row is a day, a registered dealer and a listed product that it is assigned to.
CREATE OR REPLACE TEMP TABLE assigned AS
SELECT DISTINCT products.date, dealer, product, underlying
FROM (SELECT DISTINCT date, product, underlying FROM listed SEMI JOIN scope USING (date)) AS products
JOIN assignments USING (product)
JOIN dealers USING (dealer)
WHERE date BETWEEN coalesce(registered_from, date) AND coalesce(registered_to, date)
    AND date BETWEEN coalesce(assignments.start, date) AND coalesce(assignments."end", date);

-- One row is a day, a duty and a contract that the duty's `where` takes in.
CREATE OR REPLACE TEMP TABLE covered AS
SELECT listed.*, terms.*, uses_primary AND listed.underlying IS NOT NULL AS needs_primary
FROM listed
JOIN contracts AS details USING (contract)
JOIN terms ON listed.date BETWEEN terms.first_day AND terms.last_day
WHERE listed.obligated AND is_covered(terms.terms_id, listed, details);

-- One row is a day, a dealer, a contract and a duty that the dealer is under in it.
CREATE OR REPLACE TEMP TABLE duties AS
SELECT row_number() OVER () AS duty_id, dealer, lower(dealer) AS who, covered.*, opens, closes
FROM assigned
SEMI JOIN scope USING (date, dealer)
JOIN covered USING (date, product)
JOIN days USING (date);

-- One row is a stretch of a trading day within a duty's hours, which are local and hold on each date that it touches.
CREATE OR REPLACE TEMP TABLE duty_hours AS
WITH local_dates AS (
    SELECT date, opens, closes, unnest(generate_series(instant(opens)::DATE, instant(closes)::DATE, INTERVAL 1 DAY)) AS midnight
    FROM days
),
windows AS (
    SELECT terms_id, unnest(hours, recursive := true) FROM terms
)
SELECT
    date,
    terms_id,
    greatest(epoch_ns((midnight + to_seconds(first_second))::TIMESTAMPTZ), opens) AS since,
    least(epoch_ns((midnight + to_seconds(end_second))::TIMESTAMPTZ), closes) AS until
FROM local_dates, windows
UNION ALL
SELECT date, terms_id, opens, closes FROM days, terms WHERE hours = [];

-- One row is an exclusion that applies to a dealer in a product, cut to the trading day. They may overlap.
CREATE OR REPLACE TEMP TABLE granted AS
SELECT
    assigned.date,
    assigned.dealer,
    assigned.product,
    exclusions.kind AS exclusion_kind,
    greatest(epoch_ns(exclusions.start), opens) AS since,
    least(coalesce(epoch_ns(exclusions."end"), closes), closes) AS until
FROM assigned
SEMI JOIN scope USING (date, dealer)
JOIN days USING (date)
JOIN exclusions ON epoch_ns(exclusions.start) < closes AND coalesce(epoch_ns(exclusions."end"), closes) > opens
WHERE since < until
    AND (exclusions.dealer IS NULL OR exclusions.dealer = assigned.dealer)
    AND (exclusions.product IS NULL OR exclusions.product = assigned.product)
    AND (exclusions.underlying IS NULL OR exclusions.underlying = assigned.underlying);
