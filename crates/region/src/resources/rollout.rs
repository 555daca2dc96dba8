//! How the operator tries a change before every replica gets it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a change must pass.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct StagedRollout {
    /// Each of these that reached its PSAP before the change must still do so.
    #[serde(default = "from_nowhere")]
    pub test_calls: Vec<TestCall>,
}

/// One test call. With no location it goes to the default PSAP, or to one for the whole region.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct TestCall {
    /// The caller's position, such as `49.61,6.13`.
    pub point: Option<String>,
    /// The caller's cell, such as `LTE:270-01-1-257`.
    pub cell: Option<String>,
    /// The service URN, if that is not `urn:service:sos`.
    pub service: Option<String>,
    /// The PSAP that routing must choose. Without one, any will do.
    pub psap: Option<String>,
}

fn from_nowhere() -> Vec<TestCall> {
    vec![TestCall::default()]
}
