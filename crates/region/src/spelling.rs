//! Compares names as people read them, and suggests what a slip was meant to be.

use unicode_normalization::UnicodeNormalization;

use crate::problems::quoted;

/// Comparing costs the product of the lengths.
const MAX_LEN: usize = 128;

/// One spelling for texts that look alike: accents composed, and every kind
/// of space a plain one.
pub(crate) fn canonical(text: &str) -> String {
    text.trim().nfc().map(|c| if c.is_whitespace() { ' ' } else { c }).collect()
}

/// The name in `known` that is nearest to `word`, if a slip could explain it.
pub(crate) fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > MAX_LEN {
        return None;
    }
    let word = word.to_lowercase();
    let slips = (word.len() / 3).clamp(1, 3);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(word.len()) <= slips)
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= slips)
        .min()
        .map(|(_, name)| name)
}

/// `; did you mean "x"?`, or nothing.
pub(crate) fn hint<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, known).map(|name| format!("; did you mean {}?", quoted(name))).unwrap_or_default()
}

/// Like [`hint`], but lists `known` when none of them is near.
pub(crate) fn hint_or_list(word: &str, known: &[&str]) -> String {
    Some(hint(word, known.iter().copied()))
        .filter(|hint| !hint.is_empty())
        .unwrap_or_else(|| format!("; expected one of {}", known.join(", ")))
}
