//! Files and folders, as people and programs leave them.

use super::Seller;

const PRODUCTS: &str = "products: [{external_id: pro, name: Café, tax_category: saas}]\n";
const PRICES: &str = "prices: [{external_id: a, product: pro, description: Once, unit_price: 9 USD}]\n";

#[test]
fn nothing_passes_as_an_empty_catalog_unless_it_says_so() {
    let seller = Seller::on_paddle();
    seller.refused(&["no catalog file"]);
    for (name, content) in [
        ("a.yaml", ""),
        ("a.yaml", "# products\n---\n"),
        ("a.yaml", "products:\n"),
        ("a.json", "{}"),
        ("a.toml", "# products\n"),
        ("a.csv", "product_external_id,price_external_id,price_description,price\n,,,\n"),
    ] {
        seller.only_file(name, content).refused(&[name, "`products: []`"]);
    }
    seller.only_file("a.yaml", "products: []").accepted(&[]);
}

#[test]
fn a_folder_is_one_catalog_without_its_hidden_and_lock_files() {
    let seller = Seller::on_paddle();
    let whole = seller.only_file("all.yaml", format!("{PRODUCTS}{PRICES}")).changes();
    seller.only_file("a/prices.YML", PRICES).file("z.yaml", PRODUCTS);
    for skipped in
        [".draft.yaml", "~$prices.xlsx", "catalog-sync.toml", "catalog.schema.json", "notes.md", "z.yaml~"]
    {
        seller.file(skipped, "not a catalog");
    }
    assert_eq!(seller.changes(), whole);
    seller.file("old.xls", "").refused(&["old.xls", "save it as .xlsx"]);
}

#[test]
fn a_file_that_does_not_parse_causes_no_errors_in_the_others() {
    let seller = Seller::on_paddle();
    let output = seller.only_file("a.yaml", "products: [").file("b.yaml", PRICES).refused(&["invalid YAML"]);
    assert!(!output.contains("b.yaml"), "{output}");
}

#[cfg(unix)]
#[test]
fn a_mounted_config_map_is_read_once_and_a_broken_link_is_an_error() {
    let seller = Seller::on_paddle();
    let link =
        |target: &str, name: &str| std::os::unix::fs::symlink(target, seller.folder().join(name)).unwrap();
    seller.file("..2027_01_01/products.yaml", PRODUCTS);
    link("..2027_01_01", "..data");
    link("..data/products.yaml", "products.yaml");
    link(".", "loop");
    assert_eq!(seller.changes().len(), 1);
    link("..data/prices.yaml", "prices.yaml");
    seller.refused(&["prices.yaml", "cannot read"]);
}

#[test]
fn any_encoding_and_line_ending_gives_the_same_plan() {
    let seller = Seller::on_paddle();
    let text = format!("{PRODUCTS}{PRICES}");
    let clean = seller.only_file("a.yaml", &text).changes();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&text.replace('\n', "\r")).0.into(),
    ] {
        assert_eq!(seller.only_file("a.yaml", bytes).changes(), clean);
    }
}

#[test]
fn anchors_and_merge_keys_are_expanded() {
    let seller = Seller::on_paddle();
    let clean = seller.only_file("a.yaml", format!("{PRODUCTS}{PRICES}")).changes();
    let merged = "\
x-first: &first {description: Once, unit_price: 1 USD}
x-second: &second {description: Never, product: pro}
prices: [{<<: [*first, *second], external_id: a, unit_price: 9 USD}]
";
    assert_eq!(seller.only_file("a.yaml", format!("{merged}---\n{PRODUCTS}")).changes(), clean);
}

#[test]
fn input_past_the_limits_is_refused() {
    let seller = Seller::on_paddle();
    let levels = (1..30).map(|level| format!("x-{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1));
    seller
        .only_file("a.yaml", format!("x-0: &a0 x\n{}", levels.collect::<String>()))
        .refused(&["aliases expand"]);
    seller.only_file("a.yaml", "products: &a [*a]").refused(&["its own anchor"]);
    seller.only_file("a.yaml", "- ".repeat(100_000)).refused(&["64 levels"]);
    seller.only_file("a.json", "[".repeat(100_000)).refused(&["64 levels"]);
    std::fs::File::create(seller.folder().join("a.json")).unwrap().set_len(513 << 20).unwrap();
    seller.refused(&["512 MiB"]);
}

#[test]
fn the_examples_in_the_manual_and_in_config_are_valid() {
    let read =
        |path: &str| std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut examples =
        vec![("a.yaml", read("config/catalog.yaml")), ("a.csv", read("config/examples/price-list.csv"))];
    for (page, fence, name) in
        [("docs/catalog.md", "```yaml\n", "a.yaml"), ("docs/spreadsheets.md", "```csv\n", "a.csv")]
    {
        examples.extend(
            read(page).split(fence).skip(1).map(|rest| (name, rest.split("```").next().unwrap().into())),
        );
    }
    assert!(examples.len() > 4);
    let seller = Seller::on_paddle();
    for (name, example) in examples {
        let output = seller.only_file(name, example).accepted(&[]);
        assert!(!output.contains("  --> "), "{output}");
    }
}
