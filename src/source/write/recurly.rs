use super::{Fields, Yaml};
use crate::catalog::recurly::{AddOn, Bookkeeping, Coupon, Goods, HostedPages, Item, Plan, TierType, Usage};

impl Fields {
    fn amounts(self, name: &str, amounts: &[impl std::fmt::Display]) -> Self {
        self.flow(name, Yaml::List(amounts.iter().map(Yaml::bare).collect()))
    }

    fn usage(self, usage: &Usage) -> Self {
        let unit = Fields::default()
            .set("name", Yaml::text(&usage.measured_unit.name))
            .text("display_name", &usage.measured_unit.display_name)
            .text("description", &usage.measured_unit.description);
        self.set("measured_unit", Yaml::from(unit))
            .bare("usage_percentage", usage.percentage.map(|it| it.number()))
            .bare("usage_calculation_type", usage.calculation_type)
            .bare("usage_timeframe", usage.timeframe)
    }

    fn bookkeeping(self, books: &Bookkeeping) -> Self {
        let custom_fields = books.custom_fields.iter().map(|(name, value)| (name.clone(), Yaml::text(value)));
        self.text("accounting_code", &books.accounting_code)
            .bare("revenue_schedule_type", books.revenue_schedule_type)
            .text("liability_gl_account_id", &books.liability_gl_account_id)
            .text("revenue_gl_account_id", &books.revenue_gl_account_id)
            .text("performance_obligation_id", &books.performance_obligation_id)
            .text("tax_code", &books.tax_code)
            .bare("tax_exempt", books.tax_exempt)
            .bare("avalara_transaction_type", books.avalara_transaction_type)
            .bare("avalara_service_type", books.avalara_service_type)
            .text("harmonized_system_code", &books.harmonized_system_code)
            .set("custom_fields", Yaml::Map(custom_fields.collect()))
    }
}

pub fn item(item: &Item) -> Fields {
    Fields::default()
        .text("code", &item.code)
        .text("external_sku", &item.external_sku)
        .amounts("currencies", &item.currencies)
        .bookkeeping(&item.bookkeeping)
        .unless("prices_only", item.prices_only, false)
}

pub fn plan(plan: &Plan) -> Fields {
    Fields::default()
        .text("code", &plan.code)
        .text("name", &plan.name)
        .amounts("currencies", &plan.currencies)
        .bookkeeping(&plan.bookkeeping)
        .amounts("setup_fees", &plan.setup_fees)
        .text("setup_fee_accounting_code", &plan.setup_fee_accounting_code)
        .bare("setup_fee_revenue_schedule_type", plan.setup_fee_revenue_schedule_type)
        .bare("total_billing_cycles", plan.total_billing_cycles)
        .bare("auto_renew", plan.auto_renew)
        .bare("allow_any_item_on_subscriptions", plan.allow_any_item_on_subscriptions)
        .set("hosted_pages", Yaml::from(hosted_pages(&plan.hosted_pages)))
        .set("add_ons", Yaml::List(plan.add_ons.iter().map(add_on).collect()))
}

fn hosted_pages(pages: &HostedPages) -> Fields {
    Fields::default()
        .text("success_url", &pages.success_url)
        .text("cancel_url", &pages.cancel_url)
        .bare("bypass_confirmation", pages.bypass_confirmation)
        .bare("display_quantity", pages.display_quantity)
}

fn add_on(add_on: &AddOn) -> Yaml {
    let tiers = add_on.tiers.iter().map(|tier| {
        let fields = Fields::default().bare("ending_quantity", tier.ending_quantity);
        Yaml::from(fields.amounts("currencies", &tier.currencies)).flow()
    });
    let goods = match &add_on.goods {
        Goods::Item(product) => Fields::default().set("item", Yaml::text(product.as_str())),
        Goods::Own(own) => {
            let named =
                Fields::default().set("code", Yaml::text(&own.code)).set("name", Yaml::text(&own.name));
            own.usage.iter().fold(named.bookkeeping(&own.bookkeeping), Fields::usage)
        }
    };
    goods
        .unless("tier_type", add_on.tier_type, TierType::Flat)
        .amounts("currencies", &add_on.currencies)
        .set("tiers", Yaml::List(tiers.collect()))
        .bare("default_quantity", add_on.default_quantity)
        .bare("display_quantity", add_on.display_quantity)
        .bare("optional", add_on.optional)
        .into()
}

pub fn coupon(coupon: &Coupon) -> Fields {
    Fields::default()
        .text("code", &coupon.code)
        .amounts("currencies", &coupon.currencies)
        .bare("duration", coupon.duration)
        .bare("redemption_resource", coupon.redemption_resource)
        .bare("applies_to_all_plans", coupon.applies_to_all_plans)
        .bare("applies_to_all_items", coupon.applies_to_all_items)
        .bare("applies_to_non_plan_charges", coupon.applies_to_non_plan_charges)
        .bare("max_redemptions_per_account", coupon.max_redemptions_per_account)
        .text("hosted_description", &coupon.hosted_description)
        .text("invoice_description", &coupon.invoice_description)
}
