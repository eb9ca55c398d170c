-- How far each partition is processed. It moves in the same transaction as the results.
CREATE TABLE offsets (
    topic text NOT NULL,
    topic_id text NOT NULL,  -- Kafka's id: a re-created topic gets a new one, and starts from 0
    partition integer NOT NULL,
    next_offset bigint NOT NULL DEFAULT 0,
    updated_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (topic, topic_id, partition)
);

-- Running totals, for `status`. One row for each partition, so that workers do not queue for it.
CREATE TABLE counters (
    name text NOT NULL,
    partition integer NOT NULL,
    total bigint NOT NULL,
    PRIMARY KEY (name, partition)
);

-- Messages that are committed but not yet acknowledged by Kafka.
CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic text NOT NULL,
    key bytea,
    partition integer,
    value bytea NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE dead_letters (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic text NOT NULL,
    partition integer NOT NULL,
    "offset" bigint NOT NULL,
    index integer,
    key bytea,
    record bytea NOT NULL,
    reason text NOT NULL,
    refused_at timestamptz NOT NULL DEFAULT now(),
    resent_at timestamptz
);

CREATE TABLE workers (
    worker_id text PRIMARY KEY,
    role text NOT NULL,
    partitions integer NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT now()
);
