-- What the dependence between a trip's segments is learned from. Neither table names a vehicle or
-- a trip. Workers only append to them, so they never wait for each other.

-- A sample of link times. Rows of one rank are one vehicle's, in one 20-minute window.
CREATE TABLE sampled_link_times (
    period integer NOT NULL,  -- six-hour periods since the Unix epoch
    rank bigint NOT NULL,
    segment_key integer NOT NULL,
    time double precision NOT NULL,  -- Unix seconds
    travel_time_s double precision NOT NULL
);
CREATE INDEX ON sampled_link_times (period, rank);

-- How long each trip took, beside the forecast for its route when it set out.
CREATE TABLE finished_trips (
    arrived double precision NOT NULL,  -- Unix seconds
    travel_time_s double precision NOT NULL,
    mean_s double precision NOT NULL,
    std_s bytea NOT NULL  -- of each segment, as little-endian 8-byte floats
);
CREATE INDEX ON finished_trips (arrived);
