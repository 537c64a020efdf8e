/// The known word that `written` is most likely a slip for.
pub fn closest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written = written.to_lowercase();
    let allowed = written.len().div_ceil(4).min(3);
    let near = known.into_iter().filter(|word| word.len().abs_diff(written.len()) <= allowed);
    let scored = near.map(|word| (strsim::osa_distance(&written, &word.to_lowercase()), word));
    scored.filter(|(distance, _)| *distance <= allowed).min().map(|(_, word)| word)
}

/// The end of a message about an unknown word: the likely one, or else all of them.
pub fn did_you_mean<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match closest(written, known.iter().copied()) {
        Some(word) => format!("did you mean `{word}`?"),
        None => format!("expected one of: {}", known.join(", ")),
    }
}
