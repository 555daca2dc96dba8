//! What the answer to a test call says of its way, in the field `Mayday-Test`.

use mayday_sip::header::Name;
use mayday_sip::{Message, split_params};

const FIELD: Name = Name::new("Mayday-Test");

/// Where a test call was routed, and how far it came.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TestReport {
    /// The PSAP that routing chose.
    pub chosen: String,
    /// The one whose calls are diverted to that.
    pub diverted_from: Option<String>,
    /// The one that took the call, or would have taken a real one.
    pub reached: Option<String>,
    /// Under an operator, the revision that each service on the way has used, and last the LRF.
    pub versions: Vec<u64>,
}

impl TestReport {
    /// The report in `response`.
    pub fn of(response: &Message) -> Option<Self> {
        let (_, params) = split_params(response.headers.get(FIELD)?);
        let name = |param| params.get(param).map(str::to_owned);
        Some(Self {
            chosen: name("chosen")?,
            diverted_from: name("diverted-from"),
            reached: name("reached"),
            versions: params
                .get("versions")
                .unwrap_or_default()
                .split(' ')
                .flat_map(str::parse)
                .collect(),
        })
    }

    /// The value of the field.
    pub fn to_field(&self) -> String {
        let outcome = match &self.reached {
            Some(reached) if *reached == self.chosen => "passed",
            Some(_) => "rerouted",
            None => "failed",
        };
        let versions = self.versions.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
        let names = [
            ("chosen", Some(&self.chosen)),
            ("diverted-from", self.diverted_from.as_ref()),
            ("reached", self.reached.as_ref()),
            ("versions", Some(&versions).filter(|it| !it.is_empty())),
        ];
        let params = names.into_iter().filter_map(|(param, name)| {
            Some(format!(";{param}=\"{}\"", name?.replace(['"', '\\'], "")))
        });
        params.fold(outcome.to_owned(), |field, param| field + &param)
    }

    /// Puts a value from [`Self::to_field`] in `response`.
    pub fn add(response: &mut Message, field: &str) {
        response.headers.set(FIELD, field);
    }
}
