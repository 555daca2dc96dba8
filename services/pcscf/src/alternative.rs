//! TS 24.229 5.2.10.5: responses that send a phone to another way of calling.

use mayday_emergency::header::P_ASSERTED_IDENTITY;
use mayday_emergency::ims_xml::{Action, AlternativeService};
use mayday_region::{EmergencyRegistration, ImsXmlSchema, PolicySpec, RefusedRegistration};
use mayday_sip::header::{CONTACT, CONTENT_DISPOSITION};
use mayday_sip::{Message, Refusal, Status};

const DEFAULT_REASON: &str = "Place the emergency call in another way";

/// What the responses to one request need.
pub(crate) struct Alternative<'a> {
    pub(crate) request: &'a Message,
    pub(crate) policy: &'a PolicySpec,
    /// Our URI as the phone knows it. The phone ignores a 380 that asserts any other.
    pub(crate) our_uri: &'a str,
}

impl Alternative<'_> {
    /// The 380 to a request for `service`. `cause` is for the operator, in a Warning field.
    pub(crate) fn redirect(
        &self,
        service: &str,
        is_emergency_registered: bool,
        cause: &'static str,
    ) -> Message {
        let must_register = self.policy.emergency_registration == EmergencyRegistration::Required
            && !is_emergency_registered;
        let mut response =
            self.alternative_service(must_register.then_some(Action::EmergencyRegistration), cause);
        response.headers.append(CONTACT, format!("<{service}>"));
        response
    }

    /// The end of an emergency registration that the home network did not accept.
    pub(crate) fn refuse_registration(&self, may_call_anonymously: bool) -> Message {
        let reason = "the emergency registration failed";
        if self.policy.refused_registration == RefusedRegistration::Redirect {
            // A phone of the early schema takes this action to mean that it should try another network.
            let can_say_so =
                may_call_anonymously && self.policy.ims_xml_schema == ImsXmlSchema::Version1;
            let action =
                if can_say_so { Action::AnonymousCall } else { Action::EmergencyRegistration };
            return self.alternative_service(Some(action), reason);
        }
        let mut response = self.request.refuse(Refusal { status: Status::FORBIDDEN, reason });
        if may_call_anonymously {
            let mut body = self.body(Some(Action::AnonymousCall)).version_1();
            body.headers.append(CONTENT_DISPOSITION, "render;handling=optional");
            response.headers.append(P_ASSERTED_IDENTITY, format!("<{}>", self.our_uri));
            response.set_parts(&[body]);
        }
        response
    }

    fn alternative_service(&self, action: Option<Action>, reason: &'static str) -> Message {
        let mut response =
            self.request.refuse(Refusal { status: Status::ALTERNATIVE_SERVICE, reason });
        response.headers.append(P_ASSERTED_IDENTITY, format!("<{}>", self.our_uri));
        response.set_parts(&[match self.policy.ims_xml_schema {
            ImsXmlSchema::Version1 => self.body(action).version_1(),
            ImsXmlSchema::Early => self.body(action).early(),
        }]);
        response
    }

    fn body(&self, action: Option<Action>) -> AlternativeService<'_> {
        AlternativeService {
            reason: self.policy.redirect_reason.as_deref().unwrap_or(DEFAULT_REASON),
            action,
        }
    }
}
