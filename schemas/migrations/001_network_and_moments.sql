-- The road network, as one document that workers load whole.
CREATE TABLE network (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    version integer NOT NULL,
    timezone text NOT NULL,
    document bytea NOT NULL,
    imported_at timestamptz NOT NULL DEFAULT now()
);

-- Every segment ever imported. History refers to segment_key, which outlives an import.
CREATE TABLE segments (
    segment_key integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    segment_id text NOT NULL,
    length_m double precision NOT NULL,
    position integer  -- index in the current network, from 0; NULL if it is not in it
);
CREATE INDEX ON segments (segment_id);

CREATE TABLE moment_sums (
    bin integer NOT NULL,  -- 10-minute bins since the Unix epoch
    segment_key integer NOT NULL,
    count double precision NOT NULL,
    samples double precision NOT NULL,  -- values whose spread is known
    mean_s double precision NOT NULL,
    m2 double precision NOT NULL,  -- sum of squared distances from the mean
    PRIMARY KEY (bin, segment_key)
);

CREATE VIEW moments AS
SELECT segment_id,
       to_timestamp(bin * 600::bigint) AS time,
       count,
       mean_s,
       CASE WHEN samples > 1 AND count > 1 THEN sqrt(m2 / (count - 1)) END AS std_s
FROM moment_sums JOIN segments USING (segment_key)
WHERE position IS NOT NULL;

-- Event time, in Unix seconds.
CREATE TABLE clock (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    state jsonb NOT NULL DEFAULT '{}'
);
INSERT INTO clock DEFAULT VALUES;

-- What the map matcher and the sensor filter remember between batches.
CREATE TABLE devices (
    kind text NOT NULL CHECK (kind IN ('vehicle', 'sensor')),
    device_id text NOT NULL,
    state bytea NOT NULL,
    updated_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (kind, device_id)
);
