//! The parameters of digest authentication that are between the P-CSCF and the S-CSCF.

use mayday_sip::header::Name;
use mayday_sip::{Flow, Message, Transport, split_list};

use crate::screening::mentions;

const AUTHORIZATION: Name = Name::new("Authorization");
const WWW_AUTHENTICATE: Name = Name::new("WWW-Authenticate");

/// TS 24.229 5.2.2.3 and 5.2.2.4: says how the REGISTER was protected, whatever the phone claims.
///
/// It is never `-yes`, which would let the S-CSCF skip the challenge.
pub(crate) fn mark_protection(register: &mut Message, flow: Flow) {
    let mark: &[u8] = match flow {
        Flow::Sip { transport: Transport::Tls, .. } => br#"integrity-protected="tls-pending""#,
        _ => br#"integrity-protected="ip-assoc-pending""#,
    };
    edit(register, AUTHORIZATION, |params| {
        params.retain(|param| !mentions(param, "integrity-protected"));
        if params.iter().any(|param| is_named(param, "response") && !param.ends_with(b"\"\"")) {
            params.push(mark);
        }
    });
}

/// 5.2.2.2: the keys in an AKA challenge are for the P-CSCF, and must not cross the air.
pub(crate) fn remove_keys(response: &mut Message) {
    edit(response, WWW_AUTHENTICATE, |params| {
        params.retain(|param| !is_named(param, "ck") && !is_named(param, "ik"));
    });
}

fn edit(message: &mut Message, name: Name, change: impl Fn(&mut Vec<&[u8]>)) {
    let values: Vec<Vec<u8>> = message.headers.all(name).map(<[u8]>::to_vec).collect();
    message.headers.remove(name);
    for value in &values {
        let (scheme, rest) = value.split_at(
            value.iter().position(|byte| !byte.is_ascii_alphanumeric()).unwrap_or(value.len()),
        );
        let mut params: Vec<&[u8]> = split_list(rest).collect();
        change(&mut params);
        message.headers.append(name, [scheme, b" ", &params.join(&b", "[..])].concat());
    }
}

fn is_named(param: &[u8], name: &str) -> bool {
    param
        .split(|byte| *byte == b'=')
        .next()
        .is_some_and(|own| own.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
}
