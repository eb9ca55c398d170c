-- These rows are rewritten or deleted within seconds, so compressing them costs more than it saves.
ALTER TABLE trips SET (toast_tuple_target = 8160);
ALTER TABLE outbox SET (toast_tuple_target = 8160);
