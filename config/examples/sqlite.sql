-- An example source database for SQLite. The columns are described in docs/database.md.
-- Any optional column can be left out, and a view can stand in for any table.

CREATE TABLE sellers (
    id                         text PRIMARY KEY,
    paddle_sandbox_api_key     text,
    paddle_live_api_key        text,
    paddle_live_webhook_secret text,
    recurly_sandbox_api_key    text,
    recurly_live_api_key       text
);

CREATE TABLE products (
    seller_id    text NOT NULL REFERENCES sellers,
    external_id  text NOT NULL,
    name         text NOT NULL,
    tax_category text NOT NULL,
    description  text,
    image_url    text,
    custom_data  text,
    status       text,
    "only"       text,
    PRIMARY KEY (seller_id, external_id)
);

CREATE TABLE prices (
    seller_id            text NOT NULL,
    external_id          text NOT NULL,
    product              text NOT NULL,
    description          text NOT NULL,
    name                 text,
    unit_amount_minor    integer NOT NULL,
    currency_code        text NOT NULL,
    billing_cycle        text,
    trial_period         text,
    unit_price_overrides text,
    tax_mode             text,
    quantity             text,
    custom_data          text,
    status               text,
    environments         text,
    PRIMARY KEY (seller_id, external_id),
    FOREIGN KEY (seller_id, product) REFERENCES products
);

CREATE TABLE discount_groups (
    seller_id   text NOT NULL REFERENCES sellers,
    external_id text NOT NULL,
    name        text NOT NULL,
    status      text,
    PRIMARY KEY (seller_id, external_id)
);

CREATE TABLE discounts (
    seller_id                   text NOT NULL REFERENCES sellers,
    external_id                 text NOT NULL,
    description                 text NOT NULL,
    type                        text NOT NULL,
    amount                      text NOT NULL, -- a percentage, or minor units of currency_code
    currency_code               text,
    code                        text,
    recur                       integer,
    maximum_recurring_intervals integer,
    usage_limit                 integer,
    restrict_to                 text,
    expires_at                  text,
    discount_group              text,
    status                      text,
    PRIMARY KEY (seller_id, external_id)
);

-- Sample rows. A seller has an account to sync once one of its keys is set.

INSERT INTO sellers (id) VALUES ('chartroom'), ('inkwell');

INSERT INTO products (seller_id, external_id, name, tax_category, custom_data) VALUES
    ('chartroom', 'pro', 'Chartroom Pro', 'saas', '{"features": ["alerts", "sso"]}'),
    ('inkwell', 'fonts', 'Inkwell font pack', 'standard', NULL);

INSERT INTO prices (seller_id, external_id, product, description, unit_amount_minor, currency_code,
                    billing_cycle, trial_period, unit_price_overrides) VALUES
    ('chartroom', 'pro-monthly', 'pro', 'Pro, monthly', 2900, 'USD', 'month', '14 days',
     '[{"country_codes": ["DE", "FR"], "unit_price": "27.00 EUR"}]'),
    ('chartroom', 'pro-yearly', 'pro', 'Pro, yearly', 29000, 'USD', 'year', NULL, NULL),
    ('inkwell', 'fonts-once', 'fonts', 'Font pack', 5000, 'JPY', NULL, NULL, NULL);

INSERT INTO discount_groups (seller_id, external_id, name) VALUES ('chartroom', 'launch', 'Launch offers');

INSERT INTO discounts (seller_id, external_id, description, type, amount, currency_code, code, recur,
                       restrict_to, expires_at, discount_group) VALUES
    ('chartroom', 'welcome-20', '20% off Pro', 'percentage', 20, NULL, 'WELCOME20', true,
     '["pro-monthly"]', '2030-01-01 00:00:00+00', 'launch'),
    ('inkwell', 'friends', '500 yen off', 'flat', 500, 'JPY', 'FRIENDS', false, NULL, NULL, NULL);
