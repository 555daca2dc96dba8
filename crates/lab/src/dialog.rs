//! One end of a dialog (RFC 3261 12).

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_sip::header::{
    CALL_ID, CONTACT, CSEQ, FROM, MAX_FORWARDS, RECORD_ROUTE, ROUTE, TO, VIA,
};
use mayday_sip::{Headers, Message};

/// What one end needs to send requests in a dialog.
#[derive(Clone, Debug)]
pub struct Dialog {
    address: SocketAddr,
    target: String,
    /// From, To, Call-ID and Route.
    fields: Headers,
    sequence: u32,
}

impl Dialog {
    /// The end at `address` that sent an INVITE and got `response`.
    pub fn of_caller(response: &Message, address: SocketAddr) -> Self {
        let mut fields = Headers::default();
        [FROM, TO, CALL_ID].into_iter().for_each(|name| fields.copy_from(&response.headers, name));
        response.headers.list(RECORD_ROUTE).for_each(|route| fields.prepend(ROUTE, route));
        let sequence = response.cseq().map_or(0, |(sequence, _)| sequence);
        Self { address, target: contact(response), fields, sequence }
    }

    /// The end at `address` that got `invite` and sent `response`.
    pub fn of_callee(invite: &Message, response: &Message, address: SocketAddr) -> Self {
        let mut fields = Headers::default();
        fields.append(FROM, response.headers.get(TO).unwrap_or_default());
        fields.append(TO, invite.headers.get(FROM).unwrap_or_default());
        fields.copy_from(&invite.headers, CALL_ID);
        invite.headers.list(RECORD_ROUTE).for_each(|route| fields.append(ROUTE, route));
        Self { address, target: contact(invite), fields, sequence: 0 }
    }

    /// The next request. An ACK takes the sequence number of the request before it.
    pub fn request(&mut self, method: &str) -> Message {
        self.sequence += u32::from(method != "ACK");
        let Self { address, sequence, .. } = self;
        let mut request = Message::request(method, &self.target);
        request.headers = self.fields.clone();
        let branch = format!("z9hG4bK-{method}-{sequence}");
        request.headers.prepend(VIA, format!("SIP/2.0/UDP {address};branch={branch};rport"));
        request.headers.append(CSEQ, format!("{sequence} {method}"));
        request.headers.append(MAX_FORWARDS, "70");
        request.set_body(Bytes::new());
        request
    }
}

fn contact(message: &Message) -> String {
    message.address(CONTACT).map(|contact| contact.uri.into()).unwrap_or_default()
}
