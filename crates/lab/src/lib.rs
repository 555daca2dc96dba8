//! A phone and a PSAP for the demo and the tests.
