//! What can be wrong with a location.

/// A fault in a location. It holds nothing of the caller's, so it may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    /// The document is over a limit on bytes, depth or elements.
    #[error("the document is too large or too deeply nested")]
    TooLarge,
    /// The document is broken or cut short.
    #[error("the document is not well-formed XML")]
    Malformed,
    /// The document is sound but has no shape and no address.
    #[error("the document holds no location")]
    NoLocation,
    /// A shape lacks its coordinates.
    #[error("the shape has no position")]
    NoPosition,
    /// The coordinates are not numbers, or are out of range.
    #[error("the position is not a latitude and a longitude")]
    BadPosition,
    /// The coordinates are in a system that RFC 5491 does not allow.
    #[error("the coordinates are not in WGS 84")]
    UnknownCrs,
    /// A shape has a position, but a radius, axis, angle or height is unusable.
    #[error("a length or angle of the shape is missing or wrong")]
    BadMeasure,
    /// A civic address has no element that we know.
    #[error("the civic address is empty")]
    EmptyAddress,
}
