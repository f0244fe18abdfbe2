-- Who owed what on each day. These six scripts run in order, after a review's views.sql.
-- They check every dealer and day, unless a table `scope` (date, dealer) already names some.
-- Times are integer nanoseconds and prices integer millionths of a dollar, so nothing is ever rounded.

CREATE TEMP TABLE IF NOT EXISTS scope AS
SELECT trading_days.date, dealers.dealer
FROM trading_days, dealers, review
WHERE trading_days.date <= coalesce(review.as_of, review.last_day);

CREATE OR REPLACE TEMP TABLE days AS
SELECT
    date,
    epoch_ns(window_start) AS starts,
    epoch_ns(open) AS opens,
    epoch_ns(close) AS closes,
    epoch_ns(window_end) AS ends
FROM trading_days
WHERE date IN (SELECT date FROM scope);

SET VARIABLE first_instant = (SELECT instant(min(starts)) FROM days);
SET VARIABLE last_instant = (SELECT instant(max(ends)) FROM days);

-- One row is a day and a duty: 'continuous' or 'requests'.
CREATE OR REPLACE TEMP TABLE terms AS
SELECT
    days.date,
    duty,
    max(numerator * 1000000 // denominator) FILTER (key = duty || '.spread_floor')::BIGINT AS spread_floor,
    max(numerator) FILTER (key = duty || '.spread_ratio')::BIGINT AS ratio_over,
    max(denominator) FILTER (key = duty || '.spread_ratio')::BIGINT AS ratio_under,
    max(numerator) FILTER (key = duty || '.minimum_size')::BIGINT AS minimum,
    max(numerator * 1000000000 // denominator) FILTER (key = 'requests.reply_time')::BIGINT AS reply_ns,
    max(numerator) FILTER (key = 'continuous.front_months')::BIGINT AS front_months
FROM days
JOIN rules ON days.date BETWEEN rules.first_day AND rules.last_day
CROSS JOIN (VALUES ('continuous'), ('requests')) AS duties(duty)
GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE listed AS
SELECT
    days.date,
    contract,
    product,
    underlying,
    (multiplier * 1000000)::BIGINT AS multiplier,
    row_number() OVER (PARTITION BY days.date, product ORDER BY last_trade_date, contract) AS rank
FROM days
JOIN contracts ON days.date BETWEEN first_trade_date AND last_trade_date;

CREATE OR REPLACE TEMP TABLE assigned AS
SELECT DISTINCT scope.date, scope.dealer, assignments.product, listed.underlying
FROM scope
JOIN dealers ON dealers.dealer = scope.dealer
JOIN assignments ON assignments.dealer = scope.dealer
JOIN listed ON listed.date = scope.date AND listed.product = assignments.product
WHERE scope.date BETWEEN coalesce(registered_from, scope.date) AND coalesce(registered_to, scope.date)
    AND scope.date BETWEEN coalesce(assignments.start, scope.date) AND coalesce(assignments."end", scope.date);

-- One row is a dealer, a contract and a duty that it is under.
CREATE OR REPLACE TEMP TABLE duties AS
SELECT row_number() OVER () AS id, assigned.dealer, lower(assigned.dealer) AS who, listed.*, terms.* EXCLUDE (date), opens, closes
FROM assigned
JOIN listed USING (date, product)
JOIN terms USING (date)
JOIN days USING (date)
WHERE front_months IS NULL OR (rank <= front_months) = (duty = 'continuous');

-- One row is an exclusion that applies to a dealer in a product, cut to the trading day. They may overlap.
CREATE OR REPLACE TEMP TABLE granted AS
SELECT
    assigned.date,
    assigned.dealer,
    assigned.product,
    greatest(epoch_ns(exclusions.start), opens) AS since,
    least(coalesce(epoch_ns(exclusions."end"), closes), closes) AS until
FROM assigned
JOIN days USING (date)
CROSS JOIN exclusions
WHERE since < until
    AND (exclusions.dealer IS NULL OR exclusions.dealer = assigned.dealer)
    AND (exclusions.product IS NULL OR exclusions.product = assigned.product)
    AND (exclusions.underlying IS NULL OR exclusions.underlying = assigned.underlying);
