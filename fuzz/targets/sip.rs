//! SIP messages: framing, fields, addresses, URIs and multipart bodies.

#![no_main]

use bytes::{Bytes, BytesMut};
use mayday_sip::header::{CONTACT, FROM, ROUTE, TO, VIA};
use mayday_sip::{Address, Framed, Framer, Host, Message, ParseError, SipUri, Via, unescape};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    assert_eq!(frames(data, 7), frames(data, data.len().max(1)));
    if let Ok(text) = str::from_utf8(data) {
        let _ = (SipUri::parse(text), Host::parse_with_port(text), unescape(text));
    }
    let Ok(mut message) = Message::parse(Bytes::copy_from_slice(data)) else { return };
    for value in [CONTACT, FROM, ROUTE, TO, VIA].iter().flat_map(|it| message.headers.list(*it)) {
        let _ = Address::parse(value).map(|address| address.sip_uri());
        let _ = Via::parse(value).map(|via| (via.received(), via.with_param("a", "b")));
    }
    let _ = (message.redirections(), message.cancel());
    if message.vet().is_err() {
        return;
    }
    // What has been mended must need no more mending at the next hop.
    let mended = message.to_bytes();
    if let Ok(mut again) = Message::parse(mended.clone()) {
        assert_eq!((again.vet(), again.to_bytes()), (Ok(()), mended));
    }
    message.set_parts(&message.parts());
    assert_eq!(message.vet(), Ok(()));
});

fn frames(stream: &[u8], chunk: usize) -> Vec<Result<Framed, ParseError>> {
    let (mut framer, mut buffer, mut found) = (Framer::default(), BytesMut::new(), Vec::new());
    for piece in stream.chunks(chunk) {
        buffer.extend_from_slice(piece);
        while let Some(frame) = framer.next(&mut buffer).transpose() {
            if found.push_mut(frame).is_err() {
                return found;
            }
        }
    }
    found
}
