//! Service URNs, emergency numbers and access-network headers.
