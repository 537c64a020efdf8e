-- Orders that may have been sent. A row is written before the request, and is removed only once it is
-- certain that nothing was billed.
CREATE TABLE orders (
    target TEXT NOT NULL,
    order_key TEXT NOT NULL,
    -- A hash of what the order means.
    digest TEXT NOT NULL,
    -- Where to look for it at the provider.
    trace TEXT NOT NULL,
    sent_at BIGINT NOT NULL,
    -- Null while the outcome is unknown.
    receipt TEXT,
    PRIMARY KEY (target, order_key)
);
