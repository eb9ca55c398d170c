-- The newest forecast of each district. Arrays run over its segments, one horizon after another.
CREATE TABLE district_forecasts (
    district integer PRIMARY KEY,
    network_version integer NOT NULL,
    revision bigint NOT NULL,
    time double precision NOT NULL,  -- Unix seconds: the end of the newest bin that it saw
    best_source smallint NOT NULL,
    positions integer[] NOT NULL,
    source smallint[] NOT NULL,
    mu real[] NOT NULL,
    sigma real[] NOT NULL
);

-- What was last fitted to each district's history. It can always be fitted again.
CREATE TABLE district_models (
    district integer PRIMARY KEY,
    network_version integer NOT NULL,
    revision bigint NOT NULL,
    end_bin integer NOT NULL,  -- it has seen nothing from here on
    profile bytea NOT NULL,  -- mu, then sigma, as little-endian 2-byte floats
    model bytea NOT NULL
);
ALTER TABLE district_models ALTER model SET STORAGE EXTERNAL;  -- it is compressed already

CREATE SEQUENCE forecast_revisions;

CREATE TABLE forecast_scores (
    bin integer NOT NULL,
    district integer NOT NULL,
    horizon smallint NOT NULL,  -- in bins, from 1
    segments integer NOT NULL,
    absolute_error_s double precision NOT NULL,
    covered double precision NOT NULL,
    PRIMARY KEY (bin, district, horizon)
);

CREATE VIEW forecasts AS
SELECT segment_id,
       to_timestamp(forecast.time) AS forecast_time,
       to_timestamp(forecast.time + 600 * ahead) AS time,
       10 * (ahead + 1) AS horizon_min,
       cell.mu,
       cell.sigma,
       exp(cell.mu + cell.sigma ^ 2 / 2) AS mean_s,
       exp(cell.mu + cell.sigma ^ 2 / 2) * sqrt(exp(cell.sigma ^ 2) - 1) AS std_s,
       (ARRAY['network', 'nearby', 'profile', 'live'])[cell.source + 1] AS source
FROM district_forecasts AS forecast
JOIN network ON network.version = forecast.network_version
CROSS JOIN generate_series(0, 5) AS ahead
CROSS JOIN cardinality(forecast.positions) AS size
CROSS JOIN unnest(
    forecast.positions,
    forecast.source,
    forecast.mu[ahead * size + 1 : (ahead + 1) * size],
    forecast.sigma[ahead * size + 1 : (ahead + 1) * size]
) AS cell (position, source, mu, sigma)
JOIN segments USING (position);
