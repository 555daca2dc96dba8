//! The rules for `EmergencyPolicy`.

use super::{Check, grammar};
use crate::problems::quoted;
use crate::resources::{EmergencyPath, OWN_ECSCF, ResourceId};
use crate::snapshot::AddressRange;

/// Past 32 s a transaction times out by itself (RFC 3261 17.1.1.2).
const MAX_TIMER_MS: u32 = 30_000;

pub(super) fn check(check: &mut Check<'_>) {
    let policies = &check.resources.policies;
    for (index, policy) in policies.iter().enumerate() {
        check.resource = Some(ResourceId::Policy(index));
        if let Some(first) = policies.first().filter(|_| index > 0) {
            let first = quoted(&first.name);
            check.fault(
                "kind",
                format!("a region has exactly one EmergencyPolicy, and {first} came first"),
            );
        }
        let spec = &policy.spec;
        check.value("spec.network.country", &spec.network.country, grammar::country);
        check.list("spec.network.plmns", &spec.network.plmns, 0..=256, grammar::plmn);
        check.optional("spec.network.domain", spec.network.domain.as_deref(), grammar::domain);
        check.optional("spec.homeProxy", spec.home_proxy.as_deref(), grammar::sip_uri);
        check.psap_reference("spec.defaultPsap", &spec.default_psap);
        check.optional("spec.redirectReason", spec.redirect_reason.as_deref(), grammar::one_line);
        let access_types = &spec.unregistered_access_rejected;
        check.list("spec.unregisteredAccessRejected", access_types, 0..=32, access_type);
        check.list(
            "spec.unsupportedServices",
            &spec.unsupported_services,
            0..=32,
            grammar::service_urn,
        );
        check.list("spec.ecscfs", &spec.ecscfs, 1..=8, ecscf);
        if spec.emergency_path == EmergencyPath::ViaScscf
            && spec.ecscfs.iter().all(|ecscf| ecscf == OWN_ECSCF)
        {
            check.fault(
                "spec.emergencyPath",
                "ViaScscf needs a SIP URI in ecscfs, for the S-CSCF to route to",
            );
        }
        check.value("spec.resourcePriority", &spec.resource_priority, priority);
        check.list("spec.trustedPeers", &spec.trusted_peers, 0..=1024, address_range);
        check.list(
            "spec.emergencyBearerRanges",
            &spec.emergency_bearer_ranges,
            0..=1024,
            address_range,
        );
        check.list(
            "spec.privateNetworkDomains",
            &spec.private_network_domains,
            0..=1024,
            grammar::domain,
        );
        for (field, ms) in [
            ("spec.timers.lrfMs", spec.timers.lrf_ms),
            ("spec.timers.replicaSilenceMs", spec.timers.replica_silence_ms),
            ("spec.timers.psapSilenceMs", spec.timers.psap_silence_ms),
            ("spec.timers.psapProgressMs", spec.timers.psap_progress_ms),
            ("spec.timers.psapSearchMs", spec.timers.psap_search_ms),
        ] {
            check.range(field, ms, 10..=MAX_TIMER_MS);
        }
    }
}

fn access_type(text: &str) -> Result<(), String> {
    let is_token =
        !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-.".contains(&b));
    is_token.then_some(()).ok_or_else(|| "expected an access type, such as IEEE-802.11".into())
}

fn ecscf(text: &str) -> Result<(), String> {
    match text {
        OWN_ECSCF => Ok(()),
        uri => grammar::sip_uri(uri).map_err(|cause| format!("{cause}, or else {OWN_ECSCF}")),
    }
}

/// RFC 7135 2.1
fn priority(text: &str) -> Result<(), String> {
    let is_known =
        text == "None" || matches!(text.strip_prefix("esnet."), Some("0" | "1" | "2" | "3" | "4"));
    is_known.then_some(()).ok_or_else(|| "expected esnet.0 to esnet.4, or None".into())
}

fn address_range(text: &str) -> Result<(), String> {
    let expected = "expected an IP address, a range such as 192.0.2.0/24, or address:port";
    AddressRange::parse(text).map(drop).ok_or_else(|| expected.into())
}
