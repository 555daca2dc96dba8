//! How SIP carries an eCall's data set and its acknowledgement (RFC 8147 6).

mod msd;
mod report;
mod uper;

use bytes::Bytes;
use mayday_sip::header::{CONTENT_DISPOSITION, CONTENT_ID};
use mayday_sip::{Message, Part};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

pub use self::msd::{InvalidMsd, Msd};
pub use self::report::{InvalidVin, VehicleReport, Vin};
use crate::Contents;
use crate::coding::decoded;

const CONTROL: &str = "application/EmergencyCallData.Control+xml";

/// RFC 8147's name, then that of its drafts, which vehicles built to them still send.
const DATA_SET: [&str; 2] =
    ["application/EmergencyCallData.eCall.MSD", "application/EmergencyCallData.eCall.MSD+per"];

/// The body part for a data set.
pub fn ecall_part(data: Bytes, content_id: &str) -> Part {
    let [media_type, _] = DATA_SET;
    let mut part = Part::new(media_type, data);
    part.headers.append(CONTENT_ID, format!("<{content_id}>"));
    part.headers.append(CONTENT_DISPOSITION, "by-reference;handling=optional");
    part
}

impl Contents<'_> {
    /// The bytes of the first data set, for [`Msd::decode`].
    pub fn ecall_data(&self) -> Option<Bytes> {
        let part = self.parts.iter().find(|part| DATA_SET.iter().any(|name| part.is(name)))?;
        Some(decoded(part, self.message))
    }
}

/// Whether `response` says that the PSAP has the vehicle's data.
///
/// If it does, the call has done its job even when the response is a refusal.
pub fn acknowledges_ecall_data(response: &Message) -> bool {
    let parts = response.parts();
    parts.iter().any(|part| part.is(CONTROL) && has_ack(&String::from_utf8_lossy(&part.content)))
}

fn has_ack(document: &str) -> bool {
    let mut reader = Reader::from_str(document);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) if is_positive_ack(&tag) => return true,
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

fn is_positive_ack(tag: &BytesStart<'_>) -> bool {
    let received = tag.try_get_attribute("received").ok().flatten();
    tag.local_name().into_inner() == "ack"
        && received.is_some_and(|received| matches!(received.value.trim(), "true" | "1"))
}

#[cfg(test)]
mod tests {
    use mayday_sip::header::Name;

    use super::*;

    #[test]
    fn the_data_set_is_found_under_each_name_and_encoding() {
        let binary = b"\x03\x02\r\n";
        for (media_type, encoding, content) in [
            (DATA_SET[0], "binary", &binary[..]),
            ("application/emergencyCallData.eCall.MSD+per; x=y", "binary", binary),
            ("APPLICATION/EMERGENCYCALLDATA.ECALL.MSD", "Base64", b"AwIN\r\nCg==\r\n"),
            (DATA_SET[0], "base64", binary),
        ] {
            let mut part = Part::new(media_type, content);
            part.headers.append(Name::new("Content-Transfer-Encoding"), encoding);
            let mut request = Message::request("INVITE", "urn:service:sos.ecall.manual");
            assert_eq!(Contents::of(&request).ecall_data(), None);
            request.set_parts(&[Part::new("application/sdp", "v=0"), part]);
            assert_eq!(
                Contents::of(&request).ecall_data().unwrap(),
                binary[..],
                "{media_type} {encoding}"
            );
        }
    }

    #[test]
    fn only_a_positive_ack_in_a_control_part_counts() {
        for (media_type, element, expected) in [
            (CONTROL, r#"<ack received="true" ref="a"/>"#, true),
            (CONTROL, "<c:ack ref='a' received='1'></c:ack>", true),
            (CONTROL, r#"<ack received="false" ref="a"/>"#, false),
            (CONTROL, r#"<!-- <ack received="true"/> -->"#, false),
            ("text/xml", r#"<ack received="true" ref="a"/>"#, false),
        ] {
            let mut response = Message::request("INVITE", "urn:service:sos");
            response.set_parts(&[Part::new(media_type, format!("<Control>{element}</Control>"))]);
            assert_eq!(acknowledges_ecall_data(&response), expected, "{element}");
        }
    }
}
