-- When an apply last wrote to the account, and which saved plan it followed. An older saved plan is stale.
ALTER TABLE targets ADD COLUMN last_write TEXT;

-- Set on a price that has left the catalog once another has taken its place, so that the next new one has not.
ALTER TABLE objects ADD COLUMN succeeded BIGINT NOT NULL DEFAULT 0;
