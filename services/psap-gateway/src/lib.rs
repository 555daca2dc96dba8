//! The PSAP gateway: delivers calls and fails over.
