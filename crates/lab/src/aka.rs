//! Both sides of AKA (TS 33.102 6.3), with Milenage, as RFC 3310 carries it in a nonce.

use base64::prelude::{BASE64_STANDARD, Engine};
use milenage::Milenage;

/// What a SIM and its home network share.
#[derive(Clone, Copy)]
pub(crate) struct Keys {
    pub(crate) k: [u8; 16],
    pub(crate) opc: [u8; 16],
}

/// An authentication vector.
pub(crate) struct Vector {
    /// RAND and AUTN in base 64 (RFC 3310 3.2).
    pub(crate) nonce: String,
    pub(crate) xres: [u8; 8],
    pub(crate) ck: [u8; 16],
    pub(crate) ik: [u8; 16],
}

impl Keys {
    /// The network's side. The low 48 bits of `sequence` are SQN.
    pub(crate) fn vector(&self, rand: [u8; 16], sequence: u64, amf: [u8; 2]) -> Vector {
        let [_, _, sqn @ ..] = sequence.to_be_bytes();
        let mut milenage = Milenage::new_with_opc(self.k, self.opc);
        let (xres, ck, ik, ak) = milenage.f2345(&rand);
        let mac = milenage.f1(&rand, &sqn, &amf);
        let nonce = BASE64_STANDARD.encode([&rand[..], &conceal(sqn, ak), &amf, &mac].concat());
        Vector { nonce, xres, ck, ik }
    }

    /// The SIM's side: RES, if the nonce was made with these keys. It keeps no SQN to compare.
    pub(crate) fn res(&self, nonce: &str) -> Option<[u8; 8]> {
        let nonce = BASE64_STANDARD.decode(nonce).ok()?;
        let (rand, autn) = nonce.split_first_chunk()?;
        let (concealed, autn) = autn.split_first_chunk()?;
        let (amf, mac) = autn.split_first_chunk()?;
        let mut milenage = Milenage::new_with_opc(self.k, self.opc);
        let (res, _, _, ak) = milenage.f2345(rand);
        mac.starts_with(&milenage.f1(rand, &conceal(*concealed, ak), amf)).then_some(res)
    }
}

/// Its own inverse.
fn conceal(mut sqn: [u8; 6], ak: [u8; 6]) -> [u8; 6] {
    sqn.iter_mut().zip(ak).for_each(|(byte, mask)| *byte ^= mask);
    sqn
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::digest::hex;

    #[test]
    fn both_sides_agree_with_test_set_1_of_ts_35_208() {
        let keys = Keys {
            k: 0x465b5ce8_b199b49f_aa5f0a2e_e238a6bc_u128.to_be_bytes(),
            opc: 0xcd63cb71_954a9f4e_48a5994e_37a02baf_u128.to_be_bytes(),
        };
        let rand = 0x23553cbe_9637a89d_218ae64d_ae47bf35_u128.to_be_bytes();
        let vector = keys.vector(rand, 0xff9b_b4d0_b607, [0xb9, 0xb9]);
        assert_eq!(hex(&vector.xres), "a54211d5e3ba50bf");
        assert_eq!(hex(&vector.ck), "b40ba9a3c58b2a05bbf0d987b21bf8cb");
        assert_eq!(hex(&vector.ik), "f769bcd751044604127672711c6d3441");
        let nonce = hex(&BASE64_STANDARD.decode(&vector.nonce).unwrap());
        assert_eq!(nonce, hex(&rand) + "55f328b43577" + "b9b9" + "4a9ffac354dfafb3");

        assert_eq!(keys.res(&vector.nonce), Some(vector.xres));
        assert_eq!(Keys { k: [0; 16], ..keys }.res(&vector.nonce), None);
        assert_eq!(keys.res("c2hvcnQ="), None);
    }
}
