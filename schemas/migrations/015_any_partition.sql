-- Fixes and readings that wait until no partition can still hold an earlier one of their device.
-- Times here are Unix seconds. A record was "sent" at its Kafka timestamp.
CREATE TABLE waiting_records (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic text NOT NULL,
    shard integer NOT NULL,  -- of the devices; the worker that has this partition takes them
    first_sent float8 NOT NULL,
    last_sent float8 NOT NULL,
    stored_at float8 NOT NULL DEFAULT date_part('epoch', clock_timestamp()),
    count integer NOT NULL,
    records bytea NOT NULL
);
ALTER TABLE waiting_records ALTER records SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160);

CREATE TABLE partition_progress (
    topic text NOT NULL,
    partition integer NOT NULL,
    read_until float8,  -- what is still unread was sent later
    caught_up_at float8,  -- all that the partition held then is stored
    PRIMARY KEY (topic, partition)
);

-- 'followed' is the matcher's second state of a vehicle on a trip, which waits for nothing.
ALTER TABLE devices DROP CONSTRAINT devices_kind_check,
    ADD CONSTRAINT devices_kind_check CHECK (kind IN ('vehicle', 'sensor', 'followed'));

-- The last road event about each closure from each partition, by which a late one is known.
CREATE TABLE road_events (
    segment_id text NOT NULL,
    start_time timestamptz NOT NULL,  -- -infinity in a withdrawal of all the segment's closures
    partition integer NOT NULL,
    sent_us bigint NOT NULL,
    is_withdrawal boolean NOT NULL,
    stored_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (segment_id, start_time, partition)
);
CREATE INDEX road_events_by_age ON road_events (stored_at);
