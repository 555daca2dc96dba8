//! SIP messages, transactions and a stateful proxy, without I/O.
