-- Moments are kept in a table for each UTC day, which retention drops whole.
ALTER TABLE moment_sums RENAME TO unpartitioned_moment_sums;
ALTER INDEX moment_sums_pkey RENAME TO unpartitioned_moment_sums_pkey;
CREATE TABLE moment_sums (LIKE unpartitioned_moment_sums, PRIMARY KEY (bin, segment_key))
PARTITION BY RANGE (bin);

CREATE TABLE moment_partitions (
    first_bin integer PRIMARY KEY,
    end_bin integer NOT NULL,  -- a day later, unless there are too many days for a table each
    name text NOT NULL,
    has_segment_index boolean NOT NULL DEFAULT false
);

-- Attaching, unlike CREATE TABLE ... PARTITION OF, neither waits for queries nor holds them up.
CREATE FUNCTION add_moment_partition(first_bin integer, end_bin integer) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    name text := 'moment_sums_' || to_char(date 'epoch' + first_bin / 144, 'YYYYMMDD');
BEGIN
    EXECUTE format('CREATE TABLE %I (LIKE moment_sums)', name);
    EXECUTE format('ALTER TABLE moment_sums ATTACH PARTITION %I FOR VALUES FROM (%s) TO (%s)',
                   name, first_bin, end_bin);
    INSERT INTO moment_partitions VALUES (first_bin, end_bin, name);
END $$;

-- The newest 400 days that have moments get a table each, and any others share one.
DO $$
DECLARE
    oldest integer := (SELECT min(bin) / 144 * 144 FROM unpartitioned_moment_sums);
    newest integer := (SELECT max(bin) / 144 * 144 FROM unpartitioned_moment_sums);
BEGIN
    FOR days IN 1..400 LOOP
        EXIT WHEN newest IS NULL;
        PERFORM add_moment_partition(newest, newest + 144);
        newest := (SELECT max(bin) / 144 * 144 FROM unpartitioned_moment_sums WHERE bin < newest);
    END LOOP;
    IF newest IS NOT NULL THEN
        PERFORM add_moment_partition(oldest, newest + 144);
    END IF;
END $$;
INSERT INTO moment_sums SELECT * FROM unpartitioned_moment_sums;

-- Replaced, not dropped, so that its grants and the views built on it stay.
CREATE OR REPLACE VIEW moments AS
SELECT segment_id,
       to_timestamp(bin * 600::bigint) AS time,
       count,
       mean_s,
       CASE WHEN samples > 1 AND count > 1 THEN sqrt(m2 / (count - 1)) END AS std_s
FROM moment_sums JOIN segments USING (segment_key)
WHERE position IS NOT NULL;

DROP TABLE unpartitioned_moment_sums;
