//! The reg event package (RFC 3680). Each subscription is cut short to one NOTIFY.

use std::net::SocketAddr;

use mayday_sip::header::{CONTACT, RECORD_ROUTE, TO, VIA};
use mayday_sip::{Message, Moment, Part, Status, split_params};

use super::{Account, Registrar};
use crate::Dialog;
use crate::header::{EVENT, EXPIRES, SUBSCRIPTION_STATE};

impl Registrar {
    pub(super) fn subscribe(&self, request: &Message, now: Moment) -> Result<Message, Status> {
        if request.headers.get(EVENT).is_none_or(|event| split_params(event).0 != b"reg") {
            return Err(Status::BAD_EVENT);
        }
        let contact = request.address(CONTACT).ok_or(Status::BAD_REQUEST)?;
        let Account { bindings, .. } = self.watched_by(request).ok_or(Status::FORBIDDEN)?;
        if !bindings.ordinary(now).any(|binding| binding.contact == contact.uri) {
            // TS 24.229 5.4.8.6. The phone may leave `;sos` off outside its REGISTER.
            let is_emergency = bindings.emergency(now).is_some_and(|binding| {
                binding.contact.split(';').next() == contact.uri.split(';').next()
            });
            return Err(if is_emergency { Status::BAD_EVENT } else { Status::FORBIDDEN });
        }
        let mut response = request.reply(Status::OK);
        response.headers.copy_from(&request.headers, RECORD_ROUTE);
        response.headers.append(CONTACT, format!("<{}>", self.service_route));
        response.headers.append(EXPIRES, "0");
        Ok(response)
    }

    /// The NOTIFY that follows `response` from `address`, if that accepts a subscription.
    /// It has no emergency contact (TS 24.229 5.4.8.7).
    pub(super) fn notification(
        &self,
        request: &Message,
        response: &Message,
        address: SocketAddr,
        now: Moment,
    ) -> Option<Message> {
        if request.method_name() != "SUBSCRIBE" || response.status() != Some(Status::OK) {
            return None;
        }
        let Account { subscriber, bindings, .. } = self.watched_by(request)?;
        let mut xml = String::from(
            r#"<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="full">"#,
        );
        for (id, identity) in subscriber.associated().iter().enumerate() {
            let aor = escape(identity);
            xml += &format!(r#"<registration aor="{aor}" id="{id}" state="active">"#);
            for (place, binding) in bindings.ordinary(now).enumerate() {
                xml += &format!(r#"<contact id="{id}-{place}" state="active" event="registered">"#);
                xml += &format!("<uri>{}</uri></contact>", escape(&binding.contact));
            }
            xml += "</registration>";
        }
        let mut notify = Dialog::of_callee(request, response, address).request("NOTIFY");
        let branch: u64 = rand::random();
        notify.headers.set(VIA, format!("SIP/2.0/UDP {address};branch=z9hG4bK-{branch:x};rport"));
        notify.headers.copy_from(&response.headers, CONTACT);
        notify.headers.copy_from(&request.headers, EVENT);
        notify.headers.append(SUBSCRIPTION_STATE, "terminated;reason=noresource");
        notify.set_parts(&[Part::new("application/reginfo+xml", xml + "</reginfo>")]);
        Some(notify)
    }

    fn watched_by(&self, request: &Message) -> Option<&Account> {
        let identity = request.address(TO)?.uri;
        self.accounts.iter().find(|account| account.subscriber.owns(identity))
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
