//! A phone with no SIM, and the INVITE that it sends (TS 24.229 5.1.6.8.2).

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_emergency::conveyance::PIDF;
use mayday_emergency::header::{GEOLOCATION, GEOLOCATION_ROUTING, P_ACCESS_NETWORK_INFO};
use mayday_sip::header::{
    CALL_ID, CONTACT, CONTENT_DISPOSITION, CONTENT_ID, CSEQ, FROM, MAX_FORWARDS, TO, VIA,
};
use mayday_sip::{Message, Part};

/// What a phone dials, and what it knows of where it is.
#[derive(Clone, Debug)]
pub struct Caller {
    target: String,
    access_network: Option<String>,
    pidf: Option<Bytes>,
}

impl Caller {
    /// A phone that calls the URI `target` and gives no location.
    pub fn dialling(target: &str) -> Self {
        Self { target: target.into(), access_network: None, pidf: None }
    }

    /// It is on the LTE cell with this `utran-cell-id-3gpp`.
    pub fn on_lte_cell(self, cell: &str) -> Self {
        Self { access_network: Some(format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={cell}")), ..self }
    }

    /// It sends a PIDF-LO whose point has this `gml:pos`, which is "latitude longitude" when sane.
    pub fn at(self, position: &str) -> Self {
        let pidf = format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:anonymous@anonymous.invalid"
    xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml">
  <tuple id="phone"><status><gp:geopriv>
    <gp:location-info>
      <gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>{position}</gml:pos></gml:Point>
    </gp:location-info>
    <gp:usage-rules/>
  </gp:geopriv></status></tuple>
</presence>"#
        );
        Self { pidf: Some(pidf.into()), ..self }
    }

    /// The INVITE of the call `call_id`, sent from `address`.
    pub fn invite(&self, call_id: &str, address: SocketAddr) -> Message {
        self.request("INVITE", call_id, address)
    }

    /// The same with any method.
    pub fn request(&self, method: &str, call_id: &str, address: SocketAddr) -> Message {
        let mut request = Message::request(method, &self.target);
        let headers = &mut request.headers;
        headers.append(VIA, format!("SIP/2.0/UDP {address};branch=z9hG4bK-{call_id};rport"));
        headers.append(MAX_FORWARDS, "70");
        headers.append(FROM, "\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=phone");
        headers.append(TO, format!("<{}>", self.target));
        headers.append(CALL_ID, call_id);
        headers.append(CSEQ, format!("1 {method}"));
        headers.append(CONTACT, format!("<sip:{address}>"));
        if let Some(access_network) = &self.access_network {
            headers.append(P_ACCESS_NETWORK_INFO, access_network);
        }
        let mut parts = vec![sdp(address)];
        if let Some(pidf) = &self.pidf {
            headers.append(GEOLOCATION, "<cid:location@anonymous.invalid>");
            headers.append(GEOLOCATION_ROUTING, "yes");
            let part = parts.push_mut(Part::new(PIDF, pidf.clone()));
            part.headers.append(CONTENT_ID, "<location@anonymous.invalid>");
            part.headers.append(CONTENT_DISPOSITION, "render;handling=optional");
        }
        request.set_parts(&parts);
        request
    }
}

/// A G.711 session at the discard port, since the lab sends no media.
pub(crate) fn sdp(address: SocketAddr) -> Part {
    let host = format!("IN IP{} {}", if address.is_ipv4() { 4 } else { 6 }, address.ip());
    let session =
        format!("v=0\r\no=- 1 1 {host}\r\ns=-\r\nc={host}\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n");
    Part::new("application/sdp", session)
}
