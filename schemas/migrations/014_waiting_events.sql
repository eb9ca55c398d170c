-- Unix seconds: when the oldest of the events came that wait in the trip's state for their turn.
ALTER TABLE trips ADD waiting_since double precision;
CREATE INDEX ON trips (waiting_since) WHERE waiting_since IS NOT NULL;
