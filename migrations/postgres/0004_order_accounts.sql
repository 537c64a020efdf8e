-- An order's key belongs to the account, which outlasts the seller's name. Either column names it.
ALTER TABLE orders ADD COLUMN account TEXT;
ALTER TABLE orders ADD COLUMN key_digest TEXT;

UPDATE orders SET
    account = (SELECT NULLIF(account, key_digest) FROM targets WHERE targets.target = orders.target),
    key_digest = (SELECT key_digest FROM targets WHERE targets.target = orders.target);

CREATE INDEX orders_by_key ON orders (order_key);
CREATE INDEX orders_by_key_digest ON orders (key_digest);
