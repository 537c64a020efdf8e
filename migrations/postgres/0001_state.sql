-- `target` is `seller/provider/environment` throughout. Times are milliseconds since 1970.

CREATE TABLE targets (
    target TEXT PRIMARY KEY,
    seller TEXT NOT NULL,
    -- The account that the key opened, and a hash that tells when the key changes.
    account TEXT,
    key_digest TEXT,
    owner TEXT,
    -- The last pass.
    status TEXT,
    report TEXT,
    checked_at BIGINT,
    succeeded_at BIGINT,
    -- The digest of the plan before that pass applied a part of it.
    earlier_digest TEXT,
    -- What lets the daemon skip a listing, and what it last announced.
    watch TEXT,
    announced TEXT
);
CREATE INDEX targets_by_seller ON targets (seller);
CREATE INDEX targets_by_account ON targets (account);

CREATE TABLE objects (
    target TEXT NOT NULL,
    kind TEXT NOT NULL,
    external_id TEXT NOT NULL,
    remote_id TEXT NOT NULL,
    active BIGINT NOT NULL,
    owner TEXT NOT NULL,
    applied TEXT,
    created_at BIGINT,
    PRIMARY KEY (target, kind, external_id)
);

-- Creates that may have been sent, and whose outcome is not recorded yet.
CREATE TABLE intents (
    target TEXT NOT NULL,
    kind TEXT NOT NULL,
    external_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    desired TEXT NOT NULL,
    PRIMARY KEY (target, kind, external_id)
);

CREATE TABLE history (
    id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    target TEXT NOT NULL,
    seller TEXT NOT NULL,
    external_id TEXT NOT NULL,
    at BIGINT NOT NULL,
    change TEXT NOT NULL
);
CREATE INDEX history_by_target ON history (target, id);
CREATE INDEX history_by_seller ON history (seller, id);

-- Requests booked against each host's rate limit, by tenth of a second.
CREATE TABLE budget (
    host TEXT NOT NULL,
    at BIGINT NOT NULL,
    requests BIGINT NOT NULL,
    PRIMARY KEY (host, at)
);

CREATE TABLE pauses (
    host TEXT PRIMARY KEY,
    ends_at BIGINT NOT NULL
);
