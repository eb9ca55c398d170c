-- What vehicles have shown of each segment in the last few minutes, for nowcasts.
CREATE TABLE sightings (
    segment_key integer NOT NULL,
    witness bigint NOT NULL,  -- a digest of the vehicle's id
    time double precision NOT NULL,
    seconds double precision NOT NULL,
    count double precision NOT NULL,
    finished boolean NOT NULL,
    written_by xid8 NOT NULL DEFAULT pg_current_xact_id()
);
CREATE INDEX ON sightings (written_by);
