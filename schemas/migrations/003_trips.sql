CREATE TABLE trips (
    trip_id text PRIMARY KEY,
    under_way boolean NOT NULL DEFAULT false,
    vehicle_id text,
    state text,  -- JSON; NULL only inside the transaction that first sees the trip
    updated_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON trips (vehicle_id) WHERE under_way;

CREATE TABLE decisions (
    trip_id text NOT NULL REFERENCES trips ON DELETE CASCADE,
    seq integer NOT NULL,
    decision json NOT NULL,  -- as published
    PRIMARY KEY (trip_id, seq)
);

CREATE TABLE closures (
    segment_id text NOT NULL,
    start_time timestamptz NOT NULL,
    end_time timestamptz,  -- NULL until withdrawn
    PRIMARY KEY (segment_id, start_time)
);

-- Rises with every change to closures, so that routers need not read them all to notice one.
CREATE TABLE closures_revision (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    revision bigint NOT NULL DEFAULT 0
);
INSERT INTO closures_revision DEFAULT VALUES;
