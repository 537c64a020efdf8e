/// A large catalog is millions of small allocations, on which the system allocator spends a third of the run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    catalog_sync::main()
}
