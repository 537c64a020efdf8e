//! Random valid catalogs that use every field, with awkward text.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::catalog::recurly::*;
use crate::catalog::*;

#[rustfmt::skip]
const AWKWARD: [&str; 36] = [
    "Pro", "NO", "null", "~", "true", "010", "1e3", "0x1F", "19.90", "2027-01-31", "a: b", "a #b", "- x", "<<",
    "[x]", "{x}", "*x", "&x", "!x", "%x", "|", ">", "'", "\"", "\\", ",", " ", "\n", "\r\n", "\t", "\0",
    "\u{1b}[31m", "\u{85}\u{2028}\u{feff}", "Café 日本語", "🎉", "---",
];

pub struct Generator(pub Rng);

impl Generator {
    fn pick<T: Clone>(&mut self, all: &[T]) -> T {
        all[self.0.usize(..all.len())].clone()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.0.bool().then(|| make(self))
    }

    fn text(&mut self) -> String {
        let text: String = (0..self.0.usize(1..3)).map(|_| self.pick(&AWKWARD)).collect();
        if text.trim().is_empty() { text + "x" } else { text }
    }

    fn count(&mut self) -> u32 {
        self.0.u32(1..1000)
    }

    fn flag(&mut self) -> bool {
        self.0.bool()
    }

    fn code(&mut self) -> String {
        format!("{}{}", self.pick(&["0", "1e", "x"]), self.0.u32(..))
    }

    fn money(&mut self, currency: &str) -> Money {
        Money { currency: currency.parse().unwrap(), minor: self.0.u64(..1_000_000) }
    }

    fn amounts(&mut self) -> Vec<Money> {
        ["KWD", "CHF"].iter().filter_map(|currency| self.maybe(|it| it.money(currency))).collect()
    }

    fn period(&mut self) -> Period {
        Period { interval: self.pick(Interval::ALL), frequency: self.0.u32(1..4) }
    }

    fn json(&mut self, depth: u32) -> Value {
        match self.0.u8(..if depth == 0 { 4 } else { 6 }) {
            0 => json!(self.maybe(Self::flag)),
            1 => self.pick(&["0", "-1", "19.90", "1e400", "12345678901234567890123"]).parse().unwrap(),
            2 => json!(self.text()),
            3 => json!(""),
            4 => (0..self.0.u8(..3)).map(|_| self.json(depth - 1)).collect(),
            _ => (0..self.0.u8(..3)).map(|_| (self.text(), self.json(depth - 1))).collect(),
        }
    }

    fn custom_data(&mut self) -> Option<CustomData> {
        let entry = |it: &mut Self| (it.text().repeat(it.pick(&[0, 1, 1, 1, 400])), it.json(3));
        CustomData::new((0..self.0.u8(..3)).map(|_| entry(self)).collect())
    }

    fn bookkeeping(&mut self) -> Bookkeeping {
        Bookkeeping {
            accounting_code: Some(self.code()),
            revenue_schedule_type: self.maybe(|it| it.pick(RevenueSchedule::ALL)),
            liability_gl_account_id: self.maybe(Self::code),
            revenue_gl_account_id: self.maybe(Self::code),
            performance_obligation_id: self.maybe(Self::code),
            tax_code: self.maybe(Self::text),
            tax_exempt: self.maybe(Self::flag),
            avalara_transaction_type: self.maybe(Self::count),
            avalara_service_type: self.maybe(Self::count),
            harmonized_system_code: self.maybe(|_| "0523.40".into()),
            custom_fields: self.maybe(|it| (it.code(), it.text())).into_iter().collect(),
        }
    }

    fn product(&mut self) -> Product {
        Product {
            name: format!("{}x", self.text()),
            tax_category: self.pick(TaxCategory::ALL),
            description: self.maybe(Self::text),
            image_url: self.maybe(|_| "https://example.com/a.png?x=1#top".into()),
            visibility: self.pick(Visibility::ALL),
            custom_data: self.custom_data(),
            status: self.pick(Status::ALL),
            recurly: self.maybe(|it| {
                let (code, external_sku) = (it.maybe(Self::code), it.maybe(Self::text));
                Box::new(Item {
                    code,
                    external_sku,
                    currencies: it.amounts(),
                    bookkeeping: it.bookkeeping(),
                    prices_only: it.maybe(|_| ()).is_some(),
                })
            }),
        }
    }

    fn overrides(&mut self) -> CountryPrices {
        let shared = self.money("EUR");
        let prices = [("DE", shared), ("NO", shared), ("JP", self.money("JPY"))];
        CountryPrices(prices.into_iter().map(|(country, price)| (country.parse().unwrap(), price)).collect())
    }

    fn price(&mut self, product: &ExternalId) -> Price {
        let (billing_cycle, overrides) = (self.maybe(Self::period), self.maybe(Self::overrides));
        let trial = |it: &mut Self| {
            let unit_price = it.maybe(|it| it.money("USD"));
            let own = Some(it.overrides()).filter(|_| unit_price.is_some() && overrides.is_some());
            Box::new(Trial {
                length: it.period(),
                requires_payment_method: unit_price.is_some() || it.flag(),
                unit_price,
                unit_price_overrides: own.unwrap_or_default(),
            })
        };
        Price {
            product: product.clone(),
            description: self.text() + &self.text(),
            name: self.maybe(Self::text),
            unit_price: self.money("USD"),
            billing_cycle,
            trial_period: billing_cycle.and_then(|_| self.maybe(trial)),
            unit_price_overrides: overrides.unwrap_or_default(),
            tax_mode: self.pick(TaxMode::ALL),
            quantity: self.maybe(|it| Quantity { minimum: it.count(), maximum: 1000 }).unwrap_or_default(),
            visibility: self.pick(Visibility::ALL),
            custom_data: self.custom_data(),
            status: self.pick(Status::ALL),
            recurly: billing_cycle.and_then(|_| self.maybe(|it| Box::new(it.plan(product)))),
        }
    }

    fn plan(&mut self, product: &ExternalId) -> Plan {
        let tier_type = if self.flag() { TierType::Flat } else { self.pick(TierType::ALL) };
        let tiers = [Some(10), None]
            .map(|ending_quantity| Tier { ending_quantity, currencies: vec![self.money("USD").into()] });
        let usage = self.maybe(|it| Usage {
            measured_unit: MeasuredUnit {
                name: it.text(),
                display_name: it.maybe(Self::code),
                description: it.maybe(Self::text),
            },
            percentage: (tier_type == TierType::Flat && it.flag()).then(|| "2.75".parse().unwrap()),
            calculation_type: it.maybe(|it| it.pick(UsageCalculation::ALL)),
            timeframe: it.maybe(|it| it.pick(UsageTimeframe::ALL)),
        });
        let is_share = usage.as_ref().is_some_and(|it| it.percentage.is_some());
        let rate = if usage.is_some() { "0.000000001 EUR" } else { "5 EUR" }.parse().unwrap();
        let bookkeeping =
            Bookkeeping { tax_exempt: None, custom_fields: Default::default(), ..self.bookkeeping() };
        let own = Goods::Own(Box::new(OwnGoods { code: self.code(), name: self.text(), bookkeeping, usage }));
        let is_own = self.flag();
        let rates = if is_own {
            Vec::from_iter((!is_share).then_some(rate))
        } else {
            self.amounts().into_iter().map(Into::into).collect()
        };
        let add_on = AddOn {
            goods: if is_own { own } else { Goods::Item(product.clone()) },
            tier_type,
            currencies: if tier_type == TierType::Flat { rates } else { Vec::new() },
            tiers: if tier_type == TierType::Flat { Vec::new() } else { tiers.into() },
            default_quantity: self.maybe(Self::count),
            display_quantity: self.maybe(Self::flag),
            optional: self.maybe(Self::flag),
        };
        Plan {
            code: self.maybe(Self::code),
            name: self.maybe(Self::text),
            currencies: self.amounts(),
            bookkeeping: self.bookkeeping(),
            setup_fees: self.amounts(),
            setup_fee_accounting_code: self.maybe(Self::code),
            setup_fee_revenue_schedule_type: self.maybe(|it| it.pick(RevenueSchedule::ALL)),
            hosted_pages: HostedPages {
                success_url: self.maybe(Self::text),
                cancel_url: self.maybe(Self::text),
                bypass_confirmation: self.maybe(Self::flag),
                display_quantity: self.maybe(Self::flag),
            },
            total_billing_cycles: self.maybe(Self::count),
            auto_renew: self.maybe(Self::flag),
            allow_any_item_on_subscriptions: self.maybe(Self::flag),
            add_ons: self.maybe(|_| add_on).into_iter().collect(),
        }
    }

    fn discount(&mut self, targets: &[Key], group: &ExternalId) -> Discount {
        let (percent, money) = (self.pick(&["0.01", "12.5", "100"]).parse().unwrap(), self.money("JPY"));
        let amounts = [
            DiscountAmount::Percentage(percent),
            DiscountAmount::Flat(money),
            DiscountAmount::FlatPerSeat(money),
        ];
        let (amount, recur) = (self.pick(&amounts), self.flag());
        Discount {
            description: self.text(),
            amount,
            enabled_for_checkout: self.flag(),
            code: self.maybe(Self::code),
            visibility: self.pick(Visibility::ALL),
            recur,
            maximum_recurring_intervals: self.maybe(Self::count).filter(|_| recur),
            usage_limit: self.maybe(Self::count),
            restrict_to: targets.iter().filter(|_| self.flag()).cloned().collect(),
            expires_at: self
                .maybe(|it| chrono::DateTime::from_timestamp_micros(it.0.i64(0..1 << 52)).unwrap()),
            discount_group: self.maybe(|_| group.clone()),
            custom_data: self.custom_data(),
            status: self.pick(Status::ALL),
            recurly: self.maybe(|it| {
                Box::new(Coupon {
                    code: Some(it.code()),
                    currencies: if amount == amounts[0] { Vec::new() } else { it.amounts() },
                    duration: it.maybe(|_| "3 months".parse().unwrap()).filter(|_| !recur),
                    redemption_resource: it.maybe(|_| RedemptionResource::Subscription),
                    applies_to_all_plans: it.maybe(Self::flag),
                    applies_to_all_items: it.maybe(|_| false),
                    max_redemptions_per_account: it.maybe(Self::count),
                    applies_to_non_plan_charges: it.maybe(|it| it.maybe(|_| ()).is_some()),
                    hosted_description: it.maybe(Self::text),
                    invoice_description: it.maybe(Self::text),
                })
            }),
        }
    }

    fn entry<T>(&mut self, id: &str, prefix: &str, only: Scope, make: impl Fn(&mut Self) -> T) -> Entry<T> {
        let former_ids = (0..self.0.usize(..3)).map(|n| format!("{id} {n}").as_str().into());
        let mut entry =
            Entry { only, renamed_from: former_ids.collect(), ..Entry::new(id.into(), make(self)) };
        for &environment in Environment::ALL {
            entry.adopt[environment] = self.maybe(|it| format!("{prefix}_{}", it.code()).into());
            entry.environments[environment] = self.maybe(|it| Box::new(make(it)));
        }
        entry
    }

    pub fn catalog(&mut self) -> Catalog {
        let everywhere = Scope::default();
        let mut catalog = Catalog::default();
        let mut targets = Vec::new();
        for id in ["010", "NO", "a: b, c"].into_iter().take(self.0.usize(..4)) {
            let mut scope = || Scope {
                provider: self.maybe(|it| it.pick(ProviderName::ALL)),
                environment: self.maybe(|it| it.pick(Environment::ALL)),
            };
            let only = if id == "NO" { scope() } else { everywhere };
            let price_only = Scope { environment: only.environment.or(scope().environment), ..only };
            let product = self.entry(id, "pro", only, Self::product);
            let price = self.entry(id, "pri", price_only, |it| it.price(&product.external_id));
            targets.extend((only == everywhere).then(|| Key::new(Kind::Product, &product.external_id)));
            targets.extend((price_only == everywhere).then(|| Key::new(Kind::Price, &price.external_id)));
            catalog.products.push(product);
            catalog.prices.push(price);
        }
        if self.flag() {
            let group =
                |it: &mut Self| DiscountGroup { name: it.text() + &it.code(), status: it.pick(Status::ALL) };
            let only = Scope { environment: self.maybe(|it| it.pick(Environment::ALL)), provider: None };
            let group = self.entry("null", "dsg", only, group);
            catalog
                .discounts
                .push(self.entry("1", "dsc", only, |it| it.discount(&targets, &group.external_id)));
            catalog.discount_groups.push(group);
        }
        catalog
    }
}
