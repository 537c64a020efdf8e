//! Aligned columns for a terminal.

use super::printable;

pub fn table<const COLUMNS: usize>(
    header: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> String {
    let rows: Vec<_> = std::iter::once(header.map(str::to_uppercase))
        .chain(rows.map(|row| row.map(|cell| printable(&cell).into_owned())))
        .collect();
    let widths: [usize; COLUMNS] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; COLUMNS]| {
        // The last column is not padded: it may be far wider than a format's width can say.
        let padded = row
            .iter()
            .zip(widths)
            .take(COLUMNS - 1)
            .map(|(cell, width)| format!("{cell:0$}  ", width.min(200)));
        (padded.collect::<String>() + &row[COLUMNS - 1]).trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
