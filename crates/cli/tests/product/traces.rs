//! OTLP traces and metrics from four processes, to a receiver that we did not write.

use std::net::TcpListener;

use mayday_lab::Caller;

use crate::rig::{HARBOUR, Party, Region, Rotel, Stack, establish};

const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

/// Places this many calls to `south` through four services with these variables.
fn after_calls(count: usize, variables: &[(&str, &str)]) -> Stack {
    let (phone, psap) = (Party::new(), Party::new());
    let region = Region::copy(HARBOUR, psap.address);
    let stack = Stack::start_with(&region, 1, variables);
    for call in 0..count {
        let invite = Caller::dialling("urn:service:sos")
            .at("44.9512 -30.0034")
            .invite(&format!("private-{call}"), phone.address);
        establish(&invite, &phone, stack.pcscf(), &psap);
    }
    stack.gateways[0].nth_line(count, &[("message", "call"), ("answered_by", "south")]);
    stack
}

fn stop(stack: &mut Stack) {
    for service in [&mut stack.pcscfs, &mut stack.ecscfs, &mut stack.gateways, &mut stack.lrfs] {
        service[0].signal("TERM");
        assert!(service[0].exit_status().success());
    }
}

#[test]
fn a_call_is_one_connected_trace_with_its_decision_and_nothing_of_the_caller() {
    let mut rotel = Rotel::start("traces");
    let stack = after_calls(
        1,
        &[
            (ENDPOINT, &rotel.url),
            ("OTEL_BSP_SCHEDULE_DELAY", "50"),
            ("OTEL_SERVICE_NAME", "harbour-core"),
        ],
    );
    let spans = rotel.spans(4);
    let [pcscf, ecscf, lrf, gateway] = ["pcscf", "ecscf", "lrf", "psap-gateway"].map(|name| {
        spans.iter().find(|span| span["Name"] == name).unwrap_or_else(|| panic!("{spans:?}"))
    });

    let logged = stack.gateways[0].line(&[("message", "call")]);
    assert!(spans.iter().all(|span| span["Trace ID"] == logged["trace_id"]), "{spans:?}");
    assert_eq!(pcscf["Parent ID"], "");
    for (child, parent) in [(ecscf, pcscf), (lrf, ecscf), (gateway, ecscf)] {
        assert_eq!(child["Parent ID"], parent["ID"]);
    }
    assert!(lrf["mayday.locations"].contains("caller used"), "{lrf:?}");
    assert!(
        gateway["mayday.answered_by"].contains("south")
            && gateway["mayday.attempts"].contains("200 after")
    );
    let output = rotel.output();
    assert!(output.contains("harbour-core"), "{output}");
    assert!(
        ["44.9512", "30.0034", "private-"].iter().all(|secret| !output.contains(secret)),
        "{output}"
    );
}

#[test]
fn the_services_sample_the_same_calls_and_send_their_last_spans_as_they_stop() {
    let mut rotel = Rotel::start("traces");
    let sampler =
        [("OTEL_TRACES_SAMPLER", "parentbased_traceidratio"), ("OTEL_TRACES_SAMPLER_ARG", "0.5")];
    let never = ("OTEL_BSP_SCHEDULE_DELAY", "3600000");
    let mut stack = after_calls(40, &[(ENDPOINT, &rotel.url), never, sampler[0], sampler[1]]);
    stop(&mut stack);

    let sampled = rotel.spans(1).iter().filter(|span| span["Name"] == "pcscf").count();
    assert!((1..40).contains(&sampled), "{sampled}");
    let spans = rotel.spans(4 * sampled);
    for span in &spans {
        assert_eq!(spans.iter().filter(|other| other["Trace ID"] == span["Trace ID"]).count(), 4);
    }
}

#[test]
fn what_a_scrape_shows_also_goes_by_otlp() {
    let mut rotel = Rotel::start("metrics");
    let _stack = after_calls(3, &[(ENDPOINT, &rotel.url), ("OTEL_METRIC_EXPORT_INTERVAL", "500")]);
    rotel.await_texts(&["mayday_call_setup_seconds", "Histogram", "CUMULATIVE", "Count: 3"]);
    rotel.await_texts(&["outcome: Str(answered)", "Value: 3"]);
    rotel.await_texts(&["service.instance.id"]);
}

#[test]
fn a_frozen_collector_or_a_wrong_setting_costs_no_call_and_is_logged() {
    let frozen = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", frozen.local_addr().unwrap());
    // If a call waited for the export, or for room in the queue, it would wait for an hour.
    let full = [("OTEL_BSP_MAX_QUEUE_SIZE", "2"), ("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")];
    stop(&mut after_calls(20, &[(ENDPOINT, &url), full[0], full[1]]));

    drop(frozen);
    let stack = after_calls(
        1,
        &[
            (ENDPOINT, &url),
            ("OTEL_BSP_SCHEDULE_DELAY", "50"),
            ("OTEL_METRIC_EXPORT_INTERVAL", "50"),
        ],
    );
    stack.pcscfs[0].line(&[("message", "the collector did not take some spans")]);
    stack.pcscfs[0].line(&[("message", "the collector does not take metrics")]);

    for (setting, error) in [
        (("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"), "must be grpc, not http/protobuf"),
        (("OTEL_BSP_MAX_QUEUE_SIZE", "99999999999999"), "must be from 1 to 262144"),
        (("OTEL_BSP_SCHEDULE_DELAY", "0"), "must be from 1 to 3600000"),
        ((ENDPOINT, "127.0.0.1:1"), "must start with http://"),
    ] {
        let stack = after_calls(1, &[(ENDPOINT, &url), setting]);
        let line = stack.pcscfs[0].line(&[("message", "no traces are sent")]);
        assert_eq!(line["error"], format!("{} {error}", setting.0));
    }
}
