//! Each spelling gives the right value, or an error that says why not.

use super::load;
use crate::source::FileOptions;
use crate::source::options::{DateOrder, DecimalSeparator};

fn price(cells: [&str; 3], options: &FileOptions) -> String {
    let [price, currency, cycle] = cells;
    let header = "product_external_id;product_name;tax_category;price_external_id;price_description;price;currency;billing_cycle";
    match load("prices.csv", format!("{header}\np;P;saas;a;ab;{price};{currency};{cycle}\n"), options) {
        Ok(loaded) => {
            let price = &loaded.catalog.prices[0].content;
            price.billing_cycle.map_or_else(|| price.unit_price.to_string(), |cycle| cycle.to_string())
        }
        Err(problems) => problems.errors[0].message.clone(),
    }
}

fn assert_reads(found: &str, expected: Result<&str, &str>, cell: &str) {
    match expected {
        Ok(value) => assert_eq!(found, value, "{cell}"),
        Err(part) => assert!(found.contains(part), "{cell}: {found}"),
    }
}

#[test]
fn amounts_are_read_exactly_or_refused() {
    let (point, comma) = (Some(DecimalSeparator::Point), Some(DecimalSeparator::Comma));
    for (cell, currency, decimal_separator, expected) in [
        ("29,5", "eur", None, Ok("29.50 EUR")),
        ("1.299,00 €", "", None, Ok("1299.00 EUR")),
        ("$1,299.00", "CAD", None, Ok("1299.00 CAD")),
        ("1\u{202f}299", "EUR", None, Ok("1299.00 EUR")),
        ("CHF 1'299.50", "", None, Ok("1299.50 CHF")),
        ("₹1,23,456.00", "INR", None, Ok("123456.00 INR")),
        ("1,234,567", "USD", None, Ok("1234567.00 USD")),
        ("¥5,000", "JPY", None, Ok("5000 JPY")),
        (".99", "USD", None, Ok("0.99 USD")),
        ("kr.99", "DKK", None, Ok("99.00 DKK")),
        ("1,299", "USD", point, Ok("1299.00 USD")),
        ("1.299", "EUR", comma, Ok("1299.00 EUR")),
        ("1,299", "USD", None, Err("files.decimal_separator")),
        ("1.290", "EUR", None, Err("files.decimal_separator")),
        ("5.000", "JPY", None, Err("files.decimal_separator")),
        ("1,299", "EUR", comma, Err("more decimals")),
        ("29.00", "EUR", comma, Err("decimal separator")),
        ("0,299", "EUR", None, Err("more decimals")),
        ("€29", "USD", None, Err("does not agree")),
        ("29 EUR", "USD", None, Err("does not agree")),
        ("$29", "", None, Err("which currency")),
        ("(29.00)", "USD", None, Err("negative")),
        ("-29", "USD", None, Err("negative")),
        ("9.00E+00", "USD", None, Ok("9.00 USD")),
        ("1,299E+03", "EUR", None, Ok("1299.00 EUR")),
        ("9.9e-1", "USD", None, Ok("0.99 USD")),
        ("1.23457E+11", "USD", None, Err("lost digits")),
        ("１，２９９．００", "ＵＳＤ", None, Ok("1299.00 USD")),
        ("R 299", "ZAR", None, Ok("299.00 ZAR")),
        ("S/ 29.90", "", None, Ok("29.90 PEN")),
        ("CN¥29", "", None, Ok("29.00 CNY")),
        ("29元", "CNY", None, Ok("29.00 CNY")),
        ("29,90 TL", "", None, Ok("29.90 TRY")),
        ("Rs. 299", "INR", None, Ok("299.00 INR")),
        ("1.299,- €", "", None, Err("files.decimal_separator")),
        ("29,-", "EUR", None, Ok("29.00 EUR")),
        ("1e3", "USD", None, Err("not an amount")),
        ("29k", "USD", None, Err("not an amount")),
        ("12 34", "USD", None, Err("not an amount")),
        ("1,2,3", "USD", None, Err("not an amount")),
    ] {
        let options = FileOptions { decimal_separator, ..FileOptions::default() };
        assert_reads(&price([cell, currency, ""], &options), expected, cell);
    }
}

#[test]
fn periods_are_read_as_people_write_them() {
    for (cell, expected) in [
        ("Monthly", Ok("1 month")),
        ("annual", Ok("1 year")),
        ("Quarterly", Ok("3 months")),
        ("every 2 Weeks", Ok("2 weeks")),
        ("14-day", Ok("14 days")),
        ("One-time", Ok("1.00 USD")),
        ("bi-monthly", Err("ambiguous")),
        ("1.5 months", Err("not a period")),
        ("-1 month", Err("not a period")),
        ("30", Err("not a period")),
    ] {
        assert_reads(&price(["1", "USD", cell], &FileOptions::default()), expected, cell);
    }
}

#[test]
fn dates_are_read_in_any_unambiguous_spelling() {
    let midnight = Ok("2027-01-31 00:00:00 UTC");
    for (cell, date_order, expected) in [
        ("2027-01-31", None, midnight),
        ("2027/01/31", None, midnight),
        ("31.01.2027", None, midnight),
        ("1/31/27", None, midnight),
        ("31-Jan-2027", None, midnight),
        ("Sunday, January 31st, 2027", None, midnight),
        ("2027-01-31T01:00:00+01:00", None, midnight),
        ("2027-01-31T00:00:00Z", None, midnight),
        ("1/31/2027 11:30 PM", None, Ok("2027-01-31 23:30:00 UTC")),
        ("31/01/2027 9:05", None, Ok("2027-01-31 09:05:00 UTC")),
        ("03/04/2027", Some(DateOrder::Dmy), Ok("2027-04-03 00:00:00 UTC")),
        ("03/04/2027", Some(DateOrder::Mdy), Ok("2027-03-04 00:00:00 UTC")),
        ("03/04/2027", None, Err("files.date_order")),
        ("27/01/31", None, Err("files.date_order")),
        ("27/01/31", Some(DateOrder::Ymd), midnight),
        ("03-04-27", None, Err("files.date_order")),
        ("31/01/2027", Some(DateOrder::Mdy), Err("files.date_order")),
        ("2027-02-30", None, Err("not a date")),
        ("2027-01-31 10:00 PST", None, Err("not a date")),
        ("46418", None, Err("not a date")),
    ] {
        let sheet =
            format!("discount_external_id;description;type;amount;expires_at\na;A;percentage;5;{cell}\n");
        let found = match load("discounts.csv", sheet, &FileOptions { date_order, ..FileOptions::default() })
        {
            Ok(loaded) => loaded.catalog.discounts[0].content.expires_at.unwrap().to_string(),
            Err(problems) => problems.errors[0].message.clone(),
        };
        assert_reads(&found, expected, cell);
    }
}

#[test]
fn a_code_page_is_read_rightly_or_refused_until_it_is_named() {
    for (name, label, inferred) in [
        ("Café crème", "windows-1252", true),
        ("Größe für Büros – 5 €", "windows-1252", true),
        ("Editor’s “Pro” plan™", "windows-1252", true),
        ("Годовая подписка для небольших команд и компаний", "windows-1251", true),
        ("Тариф", "windows-1251", false),
        ("Usługa miesięczna", "windows-1250", false),
        ("Roční předplatné", "windows-1250", false),
        ("Aylık başlangıç", "windows-1254", false),
        ("月額", "shift_jis", false),
    ] {
        let yaml = format!("products: [{{external_id: a, name: '{name}', tax_category: saas}}]");
        let (bytes, ..) = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&yaml);
        let read = |encoding: Option<&str>| {
            let options = FileOptions { encoding: encoding.map(String::from), ..FileOptions::default() };
            match load("catalog.yaml", &bytes, &options) {
                Ok(loaded) => loaded.catalog.products[0].content.name.clone(),
                Err(problems) => problems.errors[0].message.clone(),
            }
        };
        assert_reads(&read(None), if inferred { Ok(name) } else { Err("files.encoding") }, name);
        assert_eq!(read(Some(label)), name);
    }
}
