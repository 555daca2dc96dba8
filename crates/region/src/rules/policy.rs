//! The rules for `EmergencyPolicy`.

use std::str::FromStr;

use mayday_emergency::CellId;
use mayday_location::Position;

use super::{Check, grammar};
use crate::problems::quoted;
use crate::resources::{EmergencyPath, OWN_SERVICE, PolicySpec, ResourceId, TestCall};
use crate::snapshot::AddressRange;

/// Past 32 s a transaction times out by itself (RFC 3261 17.1.1.2).
const MAX_TIMER_MS: u32 = 30_000;
const DAY: u32 = 86_400;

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
        check.list("spec.ecscfs", &spec.ecscfs, 1..=8, own_or_uri);
        if spec.emergency_path == EmergencyPath::ViaScscf
            && spec.ecscfs.iter().all(|ecscf| ecscf == OWN_SERVICE)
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
        routing(check, spec);
        presentation(check, spec);
        spec.staged_rollout.iter().for_each(|rollout| test_calls(check, &rollout.test_calls));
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

fn routing(check: &mut Check<'_>, spec: &PolicySpec) {
    check.list("spec.lrfs", &spec.lrfs, 1..=4, own_or_uri);
    check.list("spec.bgcfs", &spec.bgcfs, 0..=4, grammar::sip_uri);
    check.list("spec.ecrfs", &spec.ecrfs, 0..=4, grammar::http_url);
    check.list("spec.locationHosts", &spec.location_hosts, 0..=256, grammar::host);
    check.range("spec.keyGuardSeconds", spec.key_guard_seconds, 1..=DAY);
    check.range("spec.referenceSeconds", spec.reference_seconds, 0..=DAY);
    check.range("spec.healthCheckSeconds", spec.health_check_seconds, 0..=3600);
}

fn presentation(check: &mut Check<'_>, spec: &PolicySpec) {
    // RFC 4028 4: no interval may be under 90 s.
    if spec.session_seconds != 0 {
        check.range("spec.sessionSeconds", spec.session_seconds, 90..=DAY);
    }
    let line_info = spec.originating_line_info.as_deref();
    check.optional("spec.originatingLineInfo", line_info, grammar::line_info);
    if let Some(provider) = &spec.provider {
        check.value("spec.provider.name", &provider.name, grammar::one_line);
        check.value("spec.provider.contactUri", &provider.contact_uri, grammar::contact_uri);
        let id = provider.nena_company_id.as_deref();
        check.optional("spec.provider.nenaCompanyId", id, grammar::company_id);
        check.list("spec.provider.languages", &provider.languages, 1..=16, grammar::language);
    }
}

fn test_calls(check: &mut Check<'_>, calls: &[TestCall]) {
    fn parses<T: FromStr<Err: ToString>>(text: &str) -> Result<(), String> {
        text.parse::<T>().map(drop).map_err(|error| error.to_string())
    }
    check.count("spec.stagedRollout.testCalls", calls.len(), 1..=64);
    for (index, call) in calls.iter().enumerate() {
        let field = |name: &str| format!("spec.stagedRollout.testCalls[{index}].{name}");
        check.optional(&field("point"), call.point.as_deref(), parses::<Position>);
        check.optional(&field("cell"), call.cell.as_deref(), parses::<CellId>);
        check.optional(&field("service"), call.service.as_deref(), grammar::service_urn);
        // One that only a boundary names is called by its URI.
        for name in call.psap.iter().filter(|name| !name.contains(':')) {
            check.psap_reference(&field("psap"), name);
        }
    }
}

fn access_type(text: &str) -> Result<(), String> {
    let is_token =
        !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-.".contains(&b));
    is_token.then_some(()).ok_or_else(|| "expected an access type, such as IEEE-802.11".into())
}

fn own_or_uri(text: &str) -> Result<(), String> {
    match text {
        OWN_SERVICE => Ok(()),
        uri => grammar::sip_uri(uri).map_err(|cause| format!("{cause}, or else {OWN_SERVICE}")),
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
