//! The P-CSCF: recognises emergency calls from phones.
