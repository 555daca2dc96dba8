//! The E-CSCF: asks the LRF where a call should go.
