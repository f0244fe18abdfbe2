-- One row is a request and a dealer that it was put to.

CREATE OR REPLACE TEMP TABLE put AS
SELECT row_number() OVER () AS id, duties.* EXCLUDE (id), rfq_id, t AS asked, t + reply_ns AS deadline
FROM duties
JOIN requests USING (date, contract)
WHERE duty = 'requests' AND requester IS DISTINCT FROM who;

CREATE OR REPLACE TEMP TABLE my_rfq_results AS
WITH instants AS (
    SELECT id, asked AS t FROM put
    UNION SELECT id, t FROM put JOIN book USING (date, contract, who) WHERE t BETWEEN asked AND deadline
    UNION SELECT id, t FROM put JOIN primary_book USING (date, underlying) WHERE t BETWEEN asked AND deadline
),
in_book AS (
    SELECT d.id, d.t, state(d, q, p) AS state, q.t = d.t AS just_sent
    FROM (SELECT * FROM put JOIN instants USING (id)) AS d
    ASOF LEFT JOIN book AS q ON q.date = d.date AND q.contract = d.contract AND q.who = d.who AND q.t <= d.t
    ASOF LEFT JOIN primary_book AS p ON p.date = d.date AND p.underlying = d.underlying AND p.t <= d.t
),
answers AS (
    SELECT id, t FROM in_book
    WHERE state = 'ok' AND (just_sent OR (SELECT value = 'true' FROM policy WHERE name = 'standing_quote_answers'))
    UNION ALL
    SELECT d.id, q.t
    FROM put AS d
    JOIN responses AS q ON q.date = d.date AND q.request = lower(d.rfq_id) AND q.who = d.who
    ASOF LEFT JOIN primary_book AS p ON p.date = d.date AND p.underlying = d.underlying AND p.t <= q.t
    WHERE q.t BETWEEN d.asked AND d.deadline AND state(d, q, p) = 'ok'
),
excused AS (
    SELECT id FROM put WHERE asked < opens OR deadline >= closes
    UNION SELECT id FROM put JOIN excluded USING (date, dealer, product) WHERE since <= deadline AND until > asked
    UNION SELECT id FROM in_book WHERE state = 'no_primary'
)
SELECT
    date, rfq_id, dealer, contract,
    CASE WHEN is_excused THEN 'excused' WHEN answered IS NULL THEN 'missed' ELSE 'answered' END AS outcome,
    CASE WHEN outcome = 'answered' THEN answered - asked END AS latency_ns
FROM put
LEFT JOIN (SELECT id, true AS is_excused FROM excused) USING (id)
LEFT JOIN (SELECT id, min(t) AS answered FROM answers GROUP BY id) USING (id);
