//! Answers the STUN keep-alives that phones send on their SIP port (RFC 5626 8, RFC 5389).

use std::net::{IpAddr, SocketAddr};

const BINDING_REQUEST: [u8; 2] = [0x00, 0x01];
const BINDING_SUCCESS: [u8; 2] = [0x01, 0x01];
const MAGIC_COOKIE: [u8; 4] = [0x21, 0x12, 0xA4, 0x42];
const XOR_MAPPED_ADDRESS: [u8; 2] = [0x00, 0x20];

/// The response that tells `source` its own address, if `datagram` is a Binding request.
pub(crate) fn answer(datagram: &[u8], source: SocketAddr) -> Option<Vec<u8>> {
    // The cookie and the transaction id, which together also mask the address.
    let mask = datagram.strip_prefix(&BINDING_REQUEST)?.get(2..18)?;
    mask.strip_prefix(&MAGIC_COOKIE)?;
    let (family, address) = match source.ip() {
        IpAddr::V4(ip) => (1, ip.octets().to_vec()),
        IpAddr::V6(ip) => (2, ip.octets().to_vec()),
    };
    let masked = |bytes: &[u8]| bytes.iter().zip(mask).map(|(a, b)| a ^ b).collect::<Vec<u8>>();
    let length = 4 + address.len() as u8;
    let pieces: [&[u8]; 7] = [
        &BINDING_SUCCESS,
        &[0, 4 + length],
        mask,
        &XOR_MAPPED_ADDRESS,
        &[0, length, 0, family],
        &masked(&source.port().to_be_bytes()),
        &masked(&address),
    ];
    Some(pieces.concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The addresses and their encodings are those of RFC 5769 2.2 and 2.3.
    #[test]
    fn the_address_is_encoded_as_in_the_test_vectors() {
        let header = b"\x21\x12\xA4\x42\xB7\xE7\xA7\x01\xBC\x34\xD6\x86\xFA\x87\xDF\xAE";
        let request = [b"\x00\x01\x00\x00", &header[..]].concat();

        let v4 = answer(&request, "192.0.2.1:32853".parse().unwrap()).unwrap();
        let attribute = b"\x00\x20\x00\x08\x00\x01\xA1\x47\xE1\x12\xA6\x43";
        assert_eq!(v4, [b"\x01\x01\x00\x0C", &header[..], attribute].concat());

        let source = "[2001:db8:1234:5678:11:2233:4455:6677]:32853".parse().unwrap();
        let attribute = b"\x00\x20\x00\x14\x00\x02\xA1\x47\
            \x01\x13\xA9\xFA\xA5\xD3\xF1\x79\xBC\x25\xF4\xB5\xBE\xD2\xB9\xD9";
        assert_eq!(answer(&request, source).unwrap()[20..], *attribute);

        assert_eq!(answer(&request[..19], source), None);
    }
}
