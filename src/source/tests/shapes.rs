//! One catalog, written as people write price lists, reads as that catalog or is refused. It is never another.

use fastrand::Rng;
use rust_xlsxwriter::{Format, Workbook};

use super::load;
use crate::catalog::Catalog;
use crate::source::FileOptions;

const HEADINGS: [&str; 10] = [
    "product_external_id",
    "product_name",
    "tax_category",
    "price_external_id",
    "price_description",
    "price",
    "currency",
    "billing_cycle",
    "trial_period",
    "price_status",
];

struct Price {
    product: usize,
    id: u32,
    description: &'static str,
    cents: u32,
    currency: &'static str,
    /// In months.
    cycle: Option<u32>,
    trial_days: Option<u32>,
    is_archived: bool,
}

fn pick<T: Copy>(random: &mut Rng, all: &[T]) -> T {
    all[random.usize(..all.len())]
}

fn prices(random: &mut Rng) -> Vec<Price> {
    let price = |id: u32| {
        let cycle = pick(random, &[None, Some(1), Some(1), Some(3), Some(12)]);
        Price {
            product: id as usize / 3,
            id: 100 + id,
            description: pick(random, &["Standard", "Seats, billed ahead", "Total care", "Plan \"A\""]),
            cents: pick(random, &[0, 900, 2990, 29_000, 129_900, 1_000_000]),
            currency: pick(random, &["USD", "EUR"]),
            trial_days: cycle.and(pick(random, &[None, Some(14)])),
            is_archived: random.u8(..4) == 0,
            cycle,
        }
    };
    (0..6).map(price).collect()
}

fn expected(prices: &[Price]) -> Catalog {
    let price = |it: &Price| {
        serde_json::json!({
            "external_id": format!("{:05}", it.id), "product": format!("p{}", it.product), "description": it.description,
            "unit_price": {"amount": it.cents, "currency_code": it.currency},
            "billing_cycle": it.cycle.map(|months| format!("{months} months")),
            "trial_period": it.trial_days.map(|days| format!("{days} days")),
            "status": it.is_archived.then_some("archived"),
        })
    };
    let product = |n| serde_json::json!({"external_id": format!("p{n}"), "name": format!("Product {n}"), "tax_category": "saas"});
    let catalog = serde_json::json!({"products": [product(0), product(1)], "prices": prices.iter().map(price).collect::<Vec<_>>()});
    load("catalog.json", catalog.to_string(), &FileOptions::default()).unwrap().catalog
}

/// What it shows; and in a workbook, the number and the format that show that.
#[derive(Clone, Default, PartialEq)]
struct Cell(String, Option<(f64, String)>);

fn text(shown: impl ToString) -> Cell {
    Cell(shown.to_string(), None)
}

fn amount(random: &mut Rng, price: &Price) -> Cell {
    let (whole, cents, sign) =
        (price.cents / 100, price.cents % 100, if price.currency == "USD" { "$" } else { "€" });
    let grouped =
        if whole < 1000 { whole.to_string() } else { format!("{},{:03}", whole / 1000, whole % 1000) };
    let (shown, format) = match random.u8(..4) {
        0 => (format!("{whole}.{cents:02}"), "0.00".into()),
        1 => (format!("{grouped}.{cents:02}"), "#,##0.00".into()),
        2 => (format!("{grouped}.{cents:02} {sign}"), format!("#,##0.00\\ [${sign}-407];[Red]-#,##0.00")),
        _ => (
            format!("{sign}{grouped}.{cents:02}"),
            format!("_(\"{sign}\"* #,##0.00_);_(\"{sign}\"* \\(#,##0.00\\);_(\"{sign}\"* \"-\"??_);_(@_)"),
        ),
    };
    Cell(shown, Some((f64::from(price.cents) / 100.0, format)))
}

struct Sheet {
    rows: Vec<Vec<Cell>>,
    /// Whether something was done to it that we are right to refuse.
    is_spoilt: bool,
}

fn sheet(random: &mut Rng, prices: &[Price]) -> Sheet {
    let (mut headings, mut is_spoilt) = (HEADINGS.map(text).to_vec(), false);
    let has_count = random.bool();
    let mut row = |it: &Price| {
        let cycle = it.cycle.map(|months| match has_count {
            true => text("month"),
            false => Cell(format!("{months} months"), Some((months.into(), "0\" months\"".into()))),
        });
        let mut cells = vec![
            text(format!("p{}", it.product)),
            text(format!("Product {}", it.product)),
            text("saas"),
            Cell(format!("{:05}", it.id), Some((it.id.into(), "00000".into()))),
            text(it.description),
            amount(random, it),
            text(it.currency),
            cycle.unwrap_or_default(),
            it.trial_days.map(|days| text(format!("{days} days"))).unwrap_or_default(),
            text(if it.is_archived { "archived" } else { "" }),
            it.cycle
                .filter(|_| has_count)
                .map(|months| Cell(months.to_string(), Some((months.into(), "0".into()))))
                .unwrap_or_default(),
        ];
        cells.push(text(pick(random, &["", "check with finance", "was $25 until the spring sale"])));
        cells
    };
    let mut rows: Vec<_> = prices.iter().map(&mut row).collect();
    headings.extend([
        text(if has_count { "billing_cycle_count" } else { "Owner" }),
        text(pick(random, &["Notes", "Remarks", ""])),
    ]);
    // Another system's name, or none, for a column that matters.
    if random.u8(..4) == 0 {
        let column = pick(random, &[7, 8, 9, if has_count { 10 } else { 7 }]);
        (headings[column], is_spoilt) =
            (text(pick(random, &["", "Zzz", "Interval Count", "Active", "Laufzeit"])), true);
    }
    rows.insert(0, headings);
    let mut order: Vec<_> = (0..rows[0].len()).collect();
    if random.bool() {
        random.shuffle(&mut order);
    }
    let mut rows: Vec<Vec<_>> =
        rows.iter().map(|row| order.iter().map(|&at| row[at].clone()).collect()).collect();
    let (width, column) = (order.len(), |own: usize| order.iter().position(|&it| it == own).unwrap());
    let aside = |cells: &[(usize, &str)]| {
        let mut row = vec![Cell::default(); width];
        cells.iter().for_each(|&(at, shown)| row[at] = text(shown));
        row
    };
    match random.u8(..12) {
        0 => rows.insert(0, aside(&[(0, "Price list 2027")])),
        1 => rows.push(aside(&[(0, "Prices exclude VAT. Reviewed by finance.")])),
        2 if column(0) < column(5) => rows.push(aside(&[(column(0), "Total"), (column(5), "4321.00")])),
        3 => rows.insert(4, aside(&[(0, "# the second product")])),
        4 => rows.insert(4, rows[0].clone()),
        5 => (is_spoilt, ()) = (true, rows.swap(0, 2)),
        6 => (is_spoilt, ()) = (true, rows[3].insert(random.usize(..width - 1), Cell::default())),
        _ => {}
    }
    Sheet { rows, is_spoilt }
}

fn as_workbook(random: &mut Rng, rows: &[Vec<Cell>]) -> Vec<u8> {
    let (mut workbook, merges) = (Workbook::new(), random.bool());
    let sheet = workbook.add_worksheet();
    for column in 0..rows.iter().map(Vec::len).max().unwrap() {
        let cells: Vec<_> = rows.iter().map(|row| row.get(column).cloned().unwrap_or_default()).collect();
        let (mut row, column) = (0, column as u16);
        for run in cells.chunk_by(|a, b| merges && a == b && !a.0.is_empty()) {
            if run.len() > 1 {
                sheet
                    .merge_range(row, column, row + run.len() as u32 - 1, column, "", &Format::new())
                    .unwrap();
            }
            match &run[0] {
                Cell(_, Some((number, code))) => {
                    sheet.write_with_format(row, column, *number, &Format::new().set_num_format(code))
                }
                Cell(shown, None) => sheet.write(row, column, shown),
            }
            .unwrap();
            row += run.len() as u32;
        }
    }
    workbook.save_to_buffer().unwrap()
}

/// With whether a row was damaged, as by a hand that forgets quotes or a field.
fn as_csv(random: &mut Rng, rows: &[Vec<Cell>]) -> (String, bool) {
    let (delimiter, damaged) = (pick(random, &[",", ",", ", ", ";", "\t"]), random.usize(..4 * rows.len()));
    let line = |(number, row): (usize, &Vec<Cell>)| {
        let forgets_quotes = number == damaged && random.bool();
        let quoted =
            |Cell(shown, _): &Cell| match shown.contains('"') || (shown.contains(',') && !forgets_quotes) {
                true => format!("\"{}\"", shown.replace('"', "\"\"")),
                false => shown.clone(),
            };
        let mut fields: Vec<_> = row.iter().map(quoted).collect();
        if number == damaged && !forgets_quotes {
            fields.remove(random.usize(..fields.len()));
        }
        fields.join(delimiter) + "\n"
    };
    (rows.iter().enumerate().map(line).collect(), damaged < rows.len())
}

#[test]
fn a_price_list_in_any_shape_reads_as_its_catalog_or_is_refused() {
    for seed in 0..std::env::var("SHAPES").map_or(150, |it| it.parse().unwrap()) {
        let random = &mut Rng::with_seed(seed);
        let prices = prices(random);
        let (expected, Sheet { rows, is_spoilt }) = (expected(&prices), sheet(random, &prices));
        let ((csv, is_damaged), workbook) = (as_csv(random, &rows), as_workbook(random, &rows));
        for (name, bytes, may_fail) in
            [("a.csv", csv.as_bytes(), is_spoilt || is_damaged), ("a.xlsx", &workbook, is_spoilt)]
        {
            match load(name, bytes, &FileOptions::default()) {
                Ok(mut loaded) => {
                    loaded.catalog.prices.iter_mut().for_each(|it| it.renamed_from = [].into());
                    assert!(loaded.catalog == expected, "seed {seed}, {name} is another catalog:\n{csv}");
                }
                Err(problems) => assert!(may_fail, "seed {seed}, {name}: {problems}\n{csv}"),
            }
        }
    }
}
