//! Turns files, spreadsheets and databases into validated catalogs.
