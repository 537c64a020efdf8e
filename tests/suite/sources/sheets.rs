//! Price lists. The spellings of single cells are tested beside their code.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};

use super::Seller;

const HEADER: &str = "product_external_id,product_name,tax_category,price_external_id,price_description,price,currency,billing_cycle";

/// A workbook of these rows, in which what looks like a number is one.
pub fn workbook(rows: &[Vec<&str>], edit: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number).unwrap(),
                Err(_) => sheet.write(row, column, *cell).unwrap(),
            };
        }
    }
    edit(sheet);
    workbook.save_to_buffer().unwrap()
}

fn cells(csv: &str) -> Vec<Vec<&str>> {
    csv.lines().map(|line| line.split(',').collect()).collect()
}

#[test]
fn a_sheet_as_people_save_it_gives_the_plan_of_the_clean_one() {
    let seller = Seller::on_paddle();
    let clean =
        format!("{HEADER}\npro,Pro,saas,a,Monthly,29.50,EUR,month\npro,Pro,saas,b,Yearly,1299.00,EUR,year\n");
    let clean = seller.only_file("a.csv", clean).changes();
    let saved = "sep=;\r\nPreisliste 2027;;;\r\n\r\n\
        Notes; Product External ID ;productName;TAX CATEGORY;Price-External-Id;Price description;Price;Currency;Billing cycle\r\n\
        new;pro;Pro ;SaaS;a;Monthly;29,5;eur;Monthly\r\n;;;;;;;;\r\n;pro;;saas;b;\"Yearly\";1.299,00 €;;annual\r\n";
    assert_eq!(seller.only_file("a.csv", saved).changes(), clean);
    seller.accepted(&["unknown column `Notes` is ignored"]);
}

#[test]
fn an_ambiguous_amount_is_an_error_until_the_settings_settle_it() {
    let sheet = format!("{HEADER}\n\npro,Pro,saas,a,Once,\"1,299\",USD,\n");
    let mut seller = Seller::on_paddle();
    let meant = seller.only_file("a.csv", sheet.replace("1,299", "1299")).changes();
    seller.only_file("a.csv", &sheet).refused(&[
        "a.csv:3, column `price`",
        "`1,299` is ambiguous",
        "files.decimal_separator",
    ]);
    seller.0.set("[files]\ndecimal_separator = '.'\n");
    assert_eq!(seller.changes(), meant);
}

#[test]
fn a_damaged_sheet_is_refused() {
    let seller = Seller::on_paddle();
    let row = "pro,Pro,saas,a,Monthly,29.00,USD,month";
    for (sheet, message) in [
        (format!("{HEADER}\npro,Pro,saas,a,Monthly,29.00,USD"), "ends in the middle"),
        (format!("{HEADER}\npro,Pro,saas,a,\"Monthly,29.00,USD,month\n{row}\n"), "never closed"),
        (format!("{HEADER}\n{row},7 days\n"), "past the last column"),
        (format!("{HEADER}\n{row}\npro,Plus,saas,b,Yearly,290,USD,year\n"), "`Plus` here but `Pro` in row 2"),
        (format!("{HEADER}\n{row}\n,,,b,Yearly,290,USD,year\n"), "`product_external_id` is empty"),
        (format!("{HEADER}\npro,Pro,saas,1.23457E+11,Once,9,USD,\n"), "has rounded"),
        (
            format!("{}\n{row}\n", HEADER.replace("billing_cycle", "interval")),
            "did you mean `billing_cycle`?",
        ),
        (format!("{HEADER},status\n{row},archived\n"), "`product_status` or `price_status`"),
        (format!("{HEADER},Price\n{row},30\n"), "duplicate column `price`"),
        ("name,cost\nPro,29\n".into(), "does not have a header row"),
    ] {
        seller.only_file("a.csv", sheet).refused(&[message]);
    }
}

#[test]
fn a_workbooks_numbers_and_dates_are_read_as_they_show() {
    let seller = Seller::on_paddle();
    let csv = "discount_external_id,description,type,amount,currency,expires_at\n7,Off,flat,0.30,USD,2027-03-04 10:30\n";
    let typed = seller.only_file("a.csv", csv).changes();
    let stored = workbook(&cells(csv), |sheet| {
        sheet.write(1, 3, 0.1 + 0.2).unwrap();
        let time = ExcelDateTime::parse_from_str("2027-03-04 10:30").unwrap();
        sheet.write_with_format(1, 5, time, &Format::new().set_num_format("dd/mm/yy")).unwrap();
    });
    assert_eq!(seller.only_file("a.xlsx", stored).changes(), typed);
}

#[test]
fn a_workbook_cell_that_may_not_hold_what_it_shows_is_refused() {
    let seller = Seller::on_paddle();
    let prices = format!("{HEADER}\npro,Pro,saas,a,Monthly,29,USD,month");
    let uncalculated = workbook(&cells(&prices), |sheet| {
        sheet.write(1, 5, Formula::new("=20+9")).unwrap();
    });
    seller
        .only_file("a.xlsx", uncalculated)
        .refused(&["sheet `Sheet1`, row 2, column `price`", "no saved result"]);
    let percent =
        workbook(&cells("discount_external_id,description,type,amount\na,Off,percentage,0.2"), |_| {});
    seller.only_file("a.xlsx", percent).refused(&["stores 20% as 0.2"]);
    seller.only_file("a.xlsx", prices).refused(&["cannot read the workbook"]);
}
