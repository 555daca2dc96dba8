//! UDP, TCP, DNS and the gRPC link under the SIP proxy.
