//! Request methods.

/// The methods that a proxy tells apart. Names are case-sensitive (RFC 3261 7.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// `INVITE`
    Invite,
    /// `ACK`
    Ack,
    /// `CANCEL`
    Cancel,
    /// `BYE`
    Bye,
    /// `OPTIONS`
    Options,
    /// `REGISTER`
    Register,
    /// Any other, known or not.
    Other,
}

impl Method {
    pub(crate) fn named(name: &str) -> Self {
        match name {
            "INVITE" => Self::Invite,
            "ACK" => Self::Ack,
            "CANCEL" => Self::Cancel,
            "BYE" => Self::Bye,
            "OPTIONS" => Self::Options,
            "REGISTER" => Self::Register,
            _ => Self::Other,
        }
    }
}
