use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use super::generated::Generator;
use super::load;
use crate::catalog::Catalog;
use crate::source::spec::{self, Form, Object};
use crate::source::{FileOptions, Report, Syntax, catalog_schema, to_yaml};

fn catalogs(count: u64) -> impl Iterator<Item = (u64, Catalog)> {
    (0..count).map(|seed| (seed, Generator(fastrand::Rng::with_seed(seed)).catalog()))
}

fn as_json(yaml: String) -> Value {
    let report = Report::default();
    let tree = Syntax::Yaml.parse(Path::new("catalog.yaml"), yaml, &FileOptions::default(), &report).unwrap();
    tree.documents(&report).next().unwrap().json()
}

#[test]
fn a_written_catalog_reads_back_the_same_as_yaml_and_as_json() {
    for (seed, catalog) in catalogs(200) {
        let yaml = to_yaml(&catalog);
        for (name, text) in [("catalog.yaml", yaml.clone()), ("catalog.json", as_json(yaml).to_string())] {
            let loaded = load(name, &text, &FileOptions::default());
            let loaded = loaded.unwrap_or_else(|problems| panic!("seed {seed}: {problems}"));
            assert_eq!(loaded.catalog, catalog, "seed {seed}:\n{text}");
        }
    }
}

#[test]
fn written_yaml_has_short_forms_and_no_defaults() {
    let yaml = "\
products:
  - external_id: pro
    name: Pro plan
    tax_category: saas
    adopt: {live: pro_01abc}
    prices:
      - external_id: pro-monthly
        description: Monthly
        unit_price: 29.00 USD
        billing_cycle: month
        trial_period: 14 days
        unit_price_overrides:
          - {country_codes: [DE, \"NO\"], unit_price: 27.00 EUR}
        environments:
          sandbox:
            trial_period: null

  - external_id: \"010\"
    name: Beta
    tax_category: saas
    only: [sandbox]

discounts:
  - external_id: welcome
    description: Welcome
    type: percentage
    amount: 20
    restrict_to: [pro-monthly]
";
    assert_eq!(to_yaml(&load("catalog.yaml", yaml, &FileOptions::default()).unwrap().catalog), yaml);
}

type Names = BTreeSet<(&'static str, &'static str)>;

/// Adds the fields that `value` sets; or, without a value, all that it could.
fn collect_fields(form: &Form, value: Option<&Value>, names: &mut Names) {
    let fields_of = |object: &Object, names: &mut Names| {
        for field in object.fields().filter(|field| value.is_none_or(|value| value.get(field.name).is_some()))
        {
            names.insert((object.name, field.name));
            collect_fields(&field.form, value.map(|value| &value[field.name]), names);
        }
    };
    match (form, value) {
        (Form::Object(object), _) => fields_of(object, names),
        (Form::Short(object), _) if matches!(object.name, "trial" | "reference") => fields_of(object, names),
        (Form::List(item), None) => collect_fields(item, None, names),
        (Form::List(item), Some(Value::Array(items))) => {
            items.iter().for_each(|each| collect_fields(item, Some(each), names))
        }
        _ => {}
    }
}

/// With the round trip, this shows that the reader acts on every field that the schema offers.
#[test]
fn the_schema_accepts_written_catalogs_which_between_them_use_all_its_fields() {
    let schema = jsonschema::validator_for(&catalog_schema()).unwrap();
    let (mut offered, mut used) = (Names::new(), Names::new());
    collect_fields(&Form::Object(&spec::CATALOG), None, &mut offered);
    for (seed, catalog) in catalogs(200) {
        let json = as_json(to_yaml(&catalog));
        schema.validate(&json).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        collect_fields(&Form::Object(&spec::CATALOG), Some(&json), &mut used);
    }
    let other_spellings = [("catalog", "prices"), ("discount", "currency_code"), ("price", "product")];
    assert_eq!(offered.difference(&used).copied().collect::<Vec<_>>(), other_spellings);
}

#[test]
fn the_schema_and_the_reader_agree_on_other_forms() {
    let schema = jsonschema::validator_for(&catalog_schema()).unwrap();
    let price = "external_id: 7, product: 1, description: ab";
    for (fields, valid) in [
        ("unit_price: {amount: 2900, currency_code: usd}, name: null, custom_data: {}, tax_mode: ''", true),
        ("unit_price: 1 USD, only: live, billing_cycle: {interval: day, frequency: '3'}", true),
        ("environments: {sandbox: {unit_price: 1 USD}, live: {unit_price: 2 USD, name: null}}", true),
        ("unit_price: 1 USD, recurly: {currencies: [{currency: EUR, unit_amount: 1.5}]}", true),
        ("unit_price: 1 USD, recurly: {custom_fields: [{name: a, value: b}]}", true),
        ("name: No price", false),
        ("unit_price: 1 USD, colour: red", false),
        ("unit_price: 1 USD, tax_mode: included", false),
        ("unit_price: 1 USD, environments: {staging: {name: x}}", false),
        ("unit_price: 1 USD, environments: {live: {external_id: x}}", false),
    ] {
        let products = "[{external_id: 1, name: 2024, tax_category: saas}]";
        let yaml = format!("$schema: x\nx-note: 1\nproducts: {products}\nprices: [{{{price}, {fields}}}]");
        assert_eq!(load("catalog.yaml", &yaml, &FileOptions::default()).is_ok(), valid, "reader: {fields}");
        assert_eq!(schema.is_valid(&as_json(yaml)), valid, "schema: {fields}");
    }
}
