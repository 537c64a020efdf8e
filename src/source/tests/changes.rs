//! The cheap signs by which the daemon notices that a source has changed.

use std::fs;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Executor};

use crate::source::{Database, Queries, Wanted, stamp_files};

#[test]
fn the_stamp_follows_the_catalog_files_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let mut last = stamp_files(folder.path());
    let mut changed = || std::mem::replace(&mut last, stamp_files(folder.path())) != last;
    fs::write(path("a.yaml"), "1").unwrap();
    assert!(changed());
    fs::write(path("a.yaml"), "12").unwrap();
    assert!(changed());
    fs::write(path("catalog-sync.db"), "1").unwrap();
    assert!(!changed());
    fs::remove_file(path("a.yaml")).unwrap();
    assert!(changed());
}

#[tokio::test]
async fn a_fingerprint_follows_its_own_sellers_values_but_not_their_order() {
    let folder = tempfile::tempdir().unwrap();
    let options = SqliteConnectOptions::new().filename(folder.path().join("a.db")).create_if_missing(true);
    let mut connection = options.connect().await.unwrap();
    connection.execute(sqlx::raw_sql(include_str!("../../../config/examples/sqlite.sql"))).await.unwrap();
    let fingerprints = async |order: &str, ids: &[String]| {
        let queries = Queries {
            prices: Some(format!("SELECT * FROM prices ORDER BY external_id {order}")),
            ..Queries::default()
        };
        let database = Database::new(&"sqlite://a.db".into(), folder.path(), queries).unwrap();
        database
            .read(Wanted { ids, except: None })
            .await
            .unwrap()
            .iter()
            .map(|seller| seller.fingerprint())
            .collect::<Vec<_>>()
    };
    let before = fingerprints("ASC", &[]).await;
    assert_eq!(fingerprints("DESC", &[]).await, before);
    assert_eq!(fingerprints("ASC", &["inkwell".into()]).await, before[1..]);
    connection
        .execute("UPDATE prices SET unit_amount_minor = 5001 WHERE seller_id = 'inkwell'")
        .await
        .unwrap();
    let after = fingerprints("ASC", &[]).await;
    assert_eq!((after[0] == before[0], after[1] == before[1]), (true, false));
}
