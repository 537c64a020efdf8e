fn main() {
    // `sqlx::migrate!` embeds the folder, and would miss a new file in it.
    println!("cargo:rerun-if-changed=migrations");
}
