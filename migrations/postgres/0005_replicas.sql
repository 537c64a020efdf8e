-- Set from a pass's first write until its end is recorded. Till then the last pass no longer tells how the account is.
ALTER TABLE targets ADD COLUMN unsettled BIGINT NOT NULL DEFAULT 0;

-- What processes tell each other. `at` is by the database's clock.
CREATE TABLE signals (
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    sender TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (kind, subject)
);

-- Writes that the daemon has had to repeat, and so sends ever more rarely.
CREATE TABLE setbacks (
    target TEXT NOT NULL,
    kind TEXT NOT NULL,
    external_id TEXT NOT NULL,
    -- A hash of what the object is to hold.
    wanted TEXT NOT NULL,
    tries BIGINT NOT NULL,
    tried_at BIGINT NOT NULL,
    -- Null if the write went through, and was undone by somebody else.
    failure TEXT,
    -- The least time to rest, after a try that itself took long.
    least_rest BIGINT NOT NULL,
    PRIMARY KEY (target, kind, external_id)
);

-- Webhooks that were answered and not yet acted on.
CREATE TABLE hints (
    id TEXT PRIMARY KEY,
    seller TEXT NOT NULL,
    target TEXT NOT NULL,
    at BIGINT NOT NULL
);
CREATE INDEX hints_by_seller ON hints (seller);
