//! Settings, telemetry, health and shutdown for every service.
