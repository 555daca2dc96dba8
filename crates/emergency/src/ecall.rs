//! The acknowledgement of an eCall's data set (RFC 8147 6).

use mayday_sip::Message;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

const CONTROL: &str = "application/EmergencyCallData.Control+xml";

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
    use mayday_sip::Part;

    use super::*;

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
