use super::{Fields, Yaml};
use crate::catalog::Money;
use crate::catalog::recurly::{AddOn, Bookkeeping, Coupon, Item, Plan, TierType};

impl Fields {
    fn amounts(self, name: &str, amounts: &[Money]) -> Self {
        self.flow(name, Yaml::List(amounts.iter().map(Yaml::bare).collect()))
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
        .bare("total_billing_cycles", plan.total_billing_cycles)
        .bare("auto_renew", plan.auto_renew)
        .bare("allow_any_item_on_subscriptions", plan.allow_any_item_on_subscriptions)
        .set("add_ons", Yaml::List(plan.add_ons.iter().map(add_on).collect()))
}

fn add_on(add_on: &AddOn) -> Yaml {
    let tiers = add_on.tiers.iter().map(|tier| {
        let fields = Fields::default().bare("ending_quantity", tier.ending_quantity);
        Yaml::from(fields.amounts("currencies", &tier.currencies)).flow()
    });
    Fields::default()
        .set("item", Yaml::text(add_on.item.as_str()))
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
        .bare("applies_to_non_plan_charges", coupon.applies_to_non_plan_charges)
        .bare("max_redemptions_per_account", coupon.max_redemptions_per_account)
        .text("hosted_description", &coupon.hosted_description)
        .text("invoice_description", &coupon.invoice_description)
}
