//! A workbook means what it shows.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};

use super::Seller;
use super::sheets::{DISCOUNTS, HEADER, ROW};
use crate::support::project::changes;

/// A tab for each CSV, in which what looks like a number is one. `edit` gets the first.
fn workbook<'a>(tabs: &[&'a str], edit: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let cells = |csv: &&'a str| csv.lines().map(|line| line.split(',').collect()).collect();
    workbook_of(&tabs.iter().map(cells).collect::<Vec<_>>(), edit)
}

pub fn workbook_of(tabs: &[Vec<Vec<&str>>], edit: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for rows in tabs {
        let sheet = workbook.add_worksheet();
        for (row, cells) in (0..).zip(rows) {
            for (column, &cell) in (0..).zip(cells) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write(row, column, number).unwrap(),
                    Err(_) => sheet.write(row, column, cell).unwrap(),
                };
            }
        }
    }
    edit(workbook.worksheet_from_index(0).unwrap());
    workbook.save_to_buffer().unwrap()
}

/// With one cell of the first row of data as a number in this format.
fn formatted(csv: &str, column: u16, number: f64, format: &str) -> Vec<u8> {
    workbook(&[csv], |sheet| {
        sheet.write_with_format(1, column, number, &Format::new().set_num_format(format)).unwrap();
    })
}

#[test]
fn a_formatted_number_reads_as_its_export_does() {
    let seller = Seller::on_paddle();
    let discount = format!("{DISCOUNTS},code,expires_at\na,Off,percentage,12.5%,00042,2027-03-04 10:30\n");
    let stored = workbook(&[&discount], |sheet| {
        sheet.write_with_format(1, 3, 0.125, &Format::new().set_num_format("0.0%")).unwrap();
        sheet.write_with_format(1, 4, 42, &Format::new().set_num_format("00000")).unwrap();
        let time = ExcelDateTime::parse_from_str("2027-03-04 10:30").unwrap();
        sheet.write_with_format(1, 5, time, &Format::new().set_num_format("dd/mm/yy")).unwrap();
    });
    let typed = seller.only_file("a.csv", discount).changes();
    assert_eq!(seller.only_file("a.xlsx", stored).changes(), typed);

    let sheet = format!("{HEADER}\npro,Pro,saas,a,Monthly,29.30 GBP,,month\n");
    let typed = seller.only_file("a.csv", &sheet).changes();
    for (number, format) in
        [(29.1 + 0.2, "[$£-809]#,##0.00"), (2930.0, "0\\.00\" GBP\""), (29.3, "[<1000]0.00 \"GBP\";0")]
    {
        assert_eq!(
            seller.only_file("a.xlsx", formatted(&sheet, 5, number, format)).changes(),
            typed,
            "{format}"
        );
    }
    assert_eq!(seller.only_file("a.xlsx", formatted(&sheet, 5, 29.3, "\"£\"0")).changes(), typed);
    seller.accepted(&["format rounds it"]);
}

#[test]
fn a_cell_that_may_not_hold_what_it_shows_is_refused() {
    let (seller, sheet) = (Seller::on_paddle(), format!("{HEADER}\n{ROW}\n"));
    for (format, words) in
        [("0.00\\ [$€-407]", "does not agree"), (";;;", "hides its value"), ("0.0,\"K\"", "in thousands")]
    {
        seller.only_file("a.xlsx", formatted(&sheet, 5, 29.0, format)).refused(&[words]);
    }
    let uncalculated = workbook(&[&sheet], |sheet| {
        sheet.write(1, 5, Formula::new("=20+9")).unwrap();
    });
    seller
        .only_file("a.xlsx", &uncalculated)
        .refused(&["sheet `Sheet1`, row 2, column `price`", "no saved result"]);
    seller.only_file("a.xlsx", as_if_calculated(&uncalculated)).0.run("plan").exits(2).says(&["0.00 USD"]);
    seller.only_file("a.csv", uncalculated).refused(&["is a workbook"]);
    seller.only_file("a.xlsx", sheet).refused(&["cannot read the workbook", "name it .csv"]);
}

/// Without the request to calculate it on opening, as a spreadsheet program saves it.
fn as_if_calculated(bytes: &[u8]) -> Vec<u8> {
    use std::io::{Cursor, Write, read_to_string};
    let mut from = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let mut into = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for number in 0..from.len() {
        let part = from.by_index(number).unwrap();
        into.start_file(part.name().unwrap(), zip::write::SimpleFileOptions::default()).unwrap();
        into.write_all(read_to_string(part).unwrap().replace(" fullCalcOnLoad=\"1\"", "").as_bytes())
            .unwrap();
    }
    into.finish().unwrap().into_inner()
}

#[test]
fn a_merged_value_counts_for_every_cell_that_it_covers() {
    let (seller, sheet) =
        (Seller::on_paddle(), format!("Prices\n{HEADER}\n{ROW}\npro,Pro,saas,b,Other,27,EUR,month\n"));
    let typed = seller.only_file("a.csv", &sheet).changes();
    let merged = workbook(&[&sheet], |sheet| {
        for (rows, columns, text) in
            [((0, 0), (0, 7), "Prices"), ((2, 3), (0, 0), "pro"), ((2, 5), (7, 7), "month")]
        {
            sheet.merge_range(rows.0, columns.0, rows.1, columns.1, text, &Format::new()).unwrap();
        }
    });
    assert_eq!(seller.only_file("a.xlsx", merged).changes(), typed);
}

#[test]
fn an_id_that_was_synced_without_its_format_makes_no_twin() {
    let sheet = format!("{HEADER}\n7,Pro,saas,42,Monthly,29,USD,month\n");
    for seller in [Seller::on_paddle(), Seller::on_recurly()] {
        let ids = |seller: &Seller| {
            seller
                .0
                .json("ids", 0)
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["id"].to_string())
                .collect::<std::collections::BTreeSet<_>>()
        };
        seller.only_file("a.csv", &sheet).0.converge("");
        let before = ids(&seller);
        let padded = workbook(&[&sheet], |sheet| {
            sheet.write_with_format(1, 0, 7, &Format::new().set_num_format("000")).unwrap();
            sheet.write_with_format(1, 3, 42, &Format::new().set_num_format("\"p-\"0000")).unwrap();
        });
        seller.only_file("a.xlsx", padded).0.converge("--prune");
        assert_eq!(ids(&seller), before);
        seller.0.run("ids").says(&["007", "p-0042"]);
    }
}

#[test]
fn other_tabs_are_passed_over_and_an_empty_one_prunes_nothing() {
    let (seller, prices) = (Seller::on_paddle(), format!("{HEADER}\n{ROW}\n"));
    let log = "When,Product name,Price,Currency\n2026,Pro,25,USD";
    let with_discounts = |tab: &str| workbook(&[&prices, log, tab], |_| {});
    seller
        .only_file("a.xlsx", with_discounts(&format!("{DISCOUNTS}\na,Off,percentage,20")))
        .accepted(&["`Sheet2` is ignored"]);
    seller.0.converge("");
    seller.only_file("a.xlsx", with_discounts("a,Off,percentage,20")).refused(&["has no header"]);
    seller.only_file("a.xlsx", with_discounts(DISCOUNTS)).accepted(&["`Sheet3` has a header but no rows"]);
    seller.0.run("plan --prune --out saved").exits(2);
    for flags in ["--prune", "--plan saved"] {
        assert!(changes(&seller.0.json(&format!("apply {flags}"), 3)).iter().all(|it| it.ends_with("held")));
    }
    seller.only_file("a.xlsx", workbook(&[&prices], |_| {})).0.converge("--prune");
}

#[test]
fn a_zero_that_shows_as_a_word_is_no_free_price() {
    let (seller, sheet) = (Seller::on_paddle(), format!("{HEADER}\n{ROW}\n"));
    seller
        .only_file("a.xlsx", formatted(&sheet, 5, 0.0, "0.00;-0.00;\"Contact us\""))
        .refused(&["Contact us"]);
    for format in ["0.00;-0.00;\"Free\"", "\"USD\" 0.00;-0.00;\"USD\" \"-\"??"] {
        seller.only_file("a.xlsx", formatted(&sheet, 5, 0.0, format)).accepted(&["1 price"]);
    }
}

#[test]
fn a_time_that_shows_a_zone_is_not_taken_for_utc() {
    let sheet = "discount_external_id,description,type,amount,expires_at\na,Off,percentage,20,\n";
    Seller::on_paddle()
        .only_file("a.xlsx", formatted(sheet, 4, 46418.5, "yyyy-mm-dd hh:mm \"PST\""))
        .refused(&["time zone"]);
}
