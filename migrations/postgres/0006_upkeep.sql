-- What the daemon knows of an account besides its catalog. It holds no secret.
CREATE TABLE upkeep (
    target TEXT PRIMARY KEY,
    -- Of the API key that the next three are about.
    key_digest TEXT,
    key_expires_at BIGINT,
    key_due_at BIGINT,
    -- The expiry that people have been warned of.
    key_warned_of BIGINT,
    -- The webhook destination that the daemon keeps, as JSON.
    destination TEXT,
    -- The last answer to "can it sell?", as JSON.
    readiness TEXT,
    readiness_at BIGINT
);
CREATE INDEX upkeep_by_key_expiry ON upkeep (key_expires_at);
