use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};

use super::problem::About;
use super::{Place, Problem, Problems, Severity};

/// A mistake repeated on each of a million rows must not cost a million diagnostics.
pub(super) const MAX_PER_SEVERITY: usize = 1000;

/// Collects the problems of one input, so that reading can go on past each.
#[derive(Default)]
pub struct Report {
    errors: Listing,
    warnings: Listing,
    /// For errors that were reported before anyone knew which object their value is in.
    later: RefCell<HashMap<Place, About>>,
}

#[derive(Default)]
struct Listing {
    // A set, because an anchor, or the fields that environments share, are read more than once.
    kept: RefCell<BTreeSet<Problem>>,
    dropped: Cell<usize>,
}

impl Report {
    pub fn add(&self, problem: Problem) {
        self.add_with(problem.severity, || problem);
    }

    pub(super) fn add_with(&self, severity: Severity, problem: impl FnOnce() -> Problem) {
        let listing = self.listing(severity);
        if listing.kept.borrow().len() < MAX_PER_SEVERITY {
            let problem = problem();
            listing.kept.borrow_mut().insert(problem);
        } else {
            listing.dropped.update(|count| count + 1);
        }
    }

    pub(super) fn add_unshown(&self, severity: Severity, more: usize) {
        self.listing(severity).dropped.update(|count| count + more);
    }

    pub(super) fn attribute(&self, subject: impl FnOnce() -> (Place, About)) {
        if self.later.borrow().len() < MAX_PER_SEVERITY {
            let (place, about) = subject();
            self.later.borrow_mut().entry(place).or_insert(about);
        }
    }

    fn listing(&self, severity: Severity) -> &Listing {
        if severity == Severity::Error { &self.errors } else { &self.warnings }
    }

    pub fn error_count(&self) -> usize {
        self.errors.kept.borrow().len() + self.errors.dropped.get()
    }

    /// The warnings, unless there was an error.
    pub fn finish(self) -> Result<Vec<Problem>, Problems> {
        let (mut errors, warnings, later) =
            (self.errors.into_vec(), self.warnings.into_vec(), self.later.into_inner());
        for error in errors.iter_mut().filter(|it| it.about.is_none()) {
            error.about = later.get(&error.place).cloned().map(Box::new);
        }
        if errors.is_empty() { Ok(warnings) } else { Err(Problems { errors, warnings }) }
    }
}

impl Listing {
    fn into_vec(self) -> Vec<Problem> {
        let mut problems: Vec<Problem> = self.kept.into_inner().into_iter().collect();
        problems.dedup_by(|a, b| (&a.place, &a.message) == (&b.place, &b.message));
        if let (Some(last), dropped @ 1..) = (problems.last(), self.dropped.get()) {
            let message = format!("{dropped} more {}s are not shown", last.severity);
            problems.push(Problem::new(last.severity, (*last.place).clone(), message));
        }
        problems
    }
}
