//! The accounts that a catalog is meant for, whose providers decide the rules that it must meet.

use super::problem::Code;
use super::tree::Node;
use crate::catalog::{Objection, ProviderName, Requirements, Subject};

#[derive(Clone, Copy)]
pub struct Audience {
    providers: [Option<&'static dyn Requirements>; ProviderName::ALL.len()],
    pub(super) live: bool,
}

impl Audience {
    pub fn new(providers: impl IntoIterator<Item = &'static dyn Requirements>, live: bool) -> Self {
        let mut audience = Self { providers: Default::default(), live };
        providers.into_iter().for_each(|it| audience.providers[it.provider() as usize] = Some(it));
        audience
    }

    pub(super) fn providers(self) -> impl Iterator<Item = &'static dyn Requirements> {
        self.providers.into_iter().flatten()
    }

    /// Of an object whose `only` may name a provider, and may keep it from live.
    pub(super) fn narrowed(self, only: Option<ProviderName>, reaches_live: bool) -> Self {
        let providers = self.providers().filter(|it| only.is_none_or(|only| only == it.provider()));
        Self::new(providers, self.live && reaches_live)
    }

    /// Reports at `node` what the providers have against it, up to the first error. `None` after an error.
    pub fn check(self, node: Node, subject: Subject) -> Option<()> {
        self.providers().try_for_each(|provider| node.check(provider, subject))
    }
}

impl Node<'_> {
    pub(super) fn check(self, provider: &dyn Requirements, subject: Subject) -> Option<()> {
        let is_spelling =
            matches!(subject, Subject::DiscountCode(_) | Subject::IdAsName(_) | Subject::Pin(..));
        let code = if is_spelling { Code::InvalidValue } else { Code::Unsupported };
        match provider.objection(subject) {
            Some(Objection::Error(message)) => return self.refuse_as(code, message),
            Some(Objection::Warning(message)) => self.warn(message),
            None => {}
        }
        Some(())
    }
}
