-- Which data is missing? One row is a hole in a log on one day, declared or found. A blank scope is all of the log.
SELECT
    period, date, "table", start, "end", seconds(epoch_ns("end") - epoch_ns(start)) AS seconds,
    product, underlying, contract, dealer, cause
FROM holes
ORDER BY start, "table", product, underlying, contract, dealer, "end", period;
