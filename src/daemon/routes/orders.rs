use super::Problem;

pub(super) async fn place() -> Problem {
    Problem::unavailable("billing is not built yet")
}
