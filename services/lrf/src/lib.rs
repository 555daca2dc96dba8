//! The LRF: finds the caller and chooses the PSAP.
