//! Turns our own OpenMetrics text into OTLP metrics, so that both ways carry the same.
//!
//! No label of ours holds a quote or a backslash, so there are no escapes to read.

use std::time::SystemTime;

use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value};
use opentelemetry_proto::tonic::metrics::v1::metric::Data;
use opentelemetry_proto::tonic::metrics::v1::{
    AggregationTemporality, Gauge, Histogram, HistogramDataPoint, Metric, NumberDataPoint, Sum,
    number_data_point,
};

const CUMULATIVE: i32 = AggregationTemporality::Cumulative as i32;

struct Sample<'a> {
    name: &'a str,
    labels: Vec<(&'a str, &'a str)>,
    value: f64,
}

/// Nanoseconds since 1970: the start of counting, and now.
type Times = [u64; 2];

pub(super) fn read(text: &str, started: SystemTime, now: SystemTime) -> Vec<Metric> {
    let times = [started, now].map(|time| {
        time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
    });
    ["\n", text].concat().split("\n# HELP ").filter_map(|family| metric(family, times)).collect()
}

pub(super) fn attribute(key: &str, value: &str) -> KeyValue {
    let value = Some(AnyValue { value: Some(any_value::Value::StringValue(value.into())) });
    KeyValue { key: key.into(), value, ..KeyValue::default() }
}

fn metric(family: &str, times: Times) -> Option<Metric> {
    let mut lines = family.lines();
    let (name, description) = lines.next()?.split_once(' ')?;
    let kind = lines.next()?.rsplit(' ').next()?;
    let samples: Vec<_> = lines.filter_map(sample).collect();
    let data_points = samples.iter().map(|sample| number(sample, times)).collect();
    let data = match kind {
        _ if samples.is_empty() => return None,
        "counter" => {
            Data::Sum(Sum { data_points, aggregation_temporality: CUMULATIVE, is_monotonic: true })
        }
        "histogram" => Data::Histogram(Histogram {
            data_points: histograms(&samples, times),
            aggregation_temporality: CUMULATIVE,
        }),
        _ => Data::Gauge(Gauge { data_points }),
    };
    let (name, description) = (name.into(), description.into());
    Some(Metric { name, description, data: Some(data), ..Metric::default() })
}

fn sample(line: &str) -> Option<Sample<'_>> {
    let (series, value) = line.rsplit_once(' ')?;
    let (name, mut rest) = series.split_once('{').unwrap_or((series, ""));
    let labels = std::iter::from_fn(|| {
        let (key, after) = rest.trim_start_matches(',').split_once("=\"")?;
        let value;
        (value, rest) = after.split_once('"')?;
        Some((key, value))
    });
    Some(Sample { name, labels: labels.collect(), value: value.parse().ok()? })
}

fn attributes(sample: &Sample<'_>) -> Vec<KeyValue> {
    sample.labels.iter().map(|(key, value)| attribute(key, value)).collect()
}

fn number(sample: &Sample<'_>, [start_time_unix_nano, time_unix_nano]: Times) -> NumberDataPoint {
    NumberDataPoint {
        attributes: attributes(sample),
        start_time_unix_nano,
        time_unix_nano,
        value: Some(number_data_point::Value::AsDouble(sample.value)),
        ..NumberDataPoint::default()
    }
}

/// Each is written as its sum, its count, and then buckets that each include those before.
fn histograms(samples: &[Sample<'_>], times: Times) -> Vec<HistogramDataPoint> {
    let [start_time_unix_nano, time_unix_nano] = times;
    let point = |series: &[Sample<'_>]| {
        let [sum, _count, buckets @ ..] = series else { return None };
        let mut point = HistogramDataPoint {
            attributes: attributes(sum),
            start_time_unix_nano,
            time_unix_nano,
            sum: Some(sum.value),
            ..HistogramDataPoint::default()
        };
        for bucket in buckets {
            let bound =
                bucket.labels.iter().find(|(key, _)| *key == "le")?.1.parse::<f64>().ok()?;
            point.explicit_bounds.extend(Some(bound).filter(|bound| bound.is_finite()));
            point.bucket_counts.push((bucket.value as u64).saturating_sub(point.count));
            point.count = bucket.value as u64;
        }
        Some(point)
    };
    samples.chunk_by(|_, next| !next.name.ends_with("_sum")).filter_map(point).collect()
}

#[cfg(test)]
mod tests {
    use prometheus_client::encoding::text::encode;

    use super::*;
    use crate::metrics::Metrics;

    #[test]
    fn buckets_lose_their_running_total_and_a_label_may_hold_any_punctuation() {
        let (metrics, mut text, name) =
            (Metrics::new(&Default::default()), String::new(), "sip:a,b={c} # HELP 1");
        [0.001, 0.002, 0.3, 99.0].into_iter().for_each(|it| metrics.setup.observe(it));
        metrics.psaps.keys.add(name, 7);
        encode(&mut text, &metrics.registry).unwrap();
        let read = read(&text, SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH);
        let data =
            |name: &str| read.iter().find(|it| it.name == name).and_then(|it| it.data.clone());

        let Some(Data::Histogram(setup)) = data("mayday_call_setup_seconds") else { panic!() };
        let point = &setup.data_points[0];
        assert_eq!(point.bucket_counts, [2, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1]);
        assert_eq!(
            (point.count, point.explicit_bounds.len(), point.explicit_bounds[6]),
            (4, 12, 0.5)
        );
        let Some(Data::Gauge(keys)) = data("mayday_psap_keys") else { panic!() };
        assert_eq!(keys.data_points[0].attributes, [attribute("psap", name)]);
        assert!(matches!(data("mayday_calls"), Some(Data::Sum(sum)) if sum.data_points.len() == 6));
        assert_eq!(data("mayday_psap_uris_down"), None);
    }
}
