//! Finds a byte in a line. Lines are so short that `memchr` would spend most of its time starting.

use wide::u8x16;

/// Where the first of any of `wanted` is.
#[inline(always)]
pub(super) fn find<const N: usize>(text: &[u8], wanted: [u8; N]) -> Option<usize> {
    let first_in = |chunk: &[u8; 16]| {
        let hits = |found, byte| found | u8x16::from_array(*chunk).simd_eq(u8x16::splat(byte));
        let mask = wanted.into_iter().fold(u8x16::splat(0), hits).to_bitmask();
        (mask != 0).then(|| mask.trailing_zeros() as usize)
    };
    let Some(last) = text.last_chunk() else {
        return text.iter().position(|byte| wanted.into_iter().any(|it| it == *byte));
    };
    let mut chunks = text.as_chunks().0.iter().enumerate();
    chunks
        .find_map(|(index, chunk)| Some(16 * index + first_in(chunk)?))
        .or_else(|| Some(text.len() - 16 + first_in(last)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_is_found_at_every_place_in_every_length() {
        for length in 0..50 {
            let mut text = vec![0xFF; length];
            assert_eq!(find(&text, *b";,"), None);
            for at in (0..length).rev() {
                text[at] = b";,"[at % 2];
                assert_eq!(find(&text, *b";,"), Some(at), "in {length}");
            }
        }
    }
}
