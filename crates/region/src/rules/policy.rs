//! The rules for `EmergencyPolicy`.

use super::{Check, grammar};
use crate::problems::quoted;
use crate::resources::ResourceId;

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
