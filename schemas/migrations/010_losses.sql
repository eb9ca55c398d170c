-- What was last read from each partition, to tell where a log that has lost its tail was cut.
CREATE TABLE read_marks (
    topic_id text NOT NULL,
    partition integer NOT NULL,
    start_offset bigint NOT NULL,
    end_offset bigint NOT NULL,
    digests bytea NOT NULL,  -- four bytes for each message from start_offset up to end_offset
    read_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (topic_id, partition, start_offset)
);
ALTER TABLE read_marks ALTER digests SET STORAGE EXTERNAL;  -- they do not compress

-- Messages that Kafka lost or expired, in words.
CREATE TABLE losses (
    noticed_at timestamptz NOT NULL DEFAULT now(),
    description text NOT NULL
);

-- Messages of the outbox that Kafka refused. Each goes back to it at retry_at.
CREATE TABLE held_messages (
    id bigint PRIMARY KEY,
    topic text NOT NULL,
    key bytea,
    partition integer,
    value bytea NOT NULL,
    created_at timestamptz NOT NULL,
    reason text NOT NULL,
    retry_at timestamptz NOT NULL
);
CREATE INDEX ON held_messages (retry_at);
