//! Where a test call's way differs from a real one's. Nothing here may change where real calls go.

use mayday_emergency::TestReport;
use mayday_sip::{Cause, Message, Moment, Setback, Step};

use super::Delivery;
use crate::evidence::Finding;
use crate::role::{Call, Gateway, Question};
use crate::test_call;

impl Delivery {
    /// Answers a test as the current target would answer a real call, or else goes on as that would.
    pub(crate) fn stand_in(
        &mut self,
        request: &Message,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Step<Gateway> {
        let Some(target) = self.plan.current().cloned() else { return Step::Relay };
        let may_check = self.region.policy().health_check_seconds > 0;
        let finding = gateway.evidence.examine(&target, may_check, now);
        if finding == Finding::Unchecked {
            gateway.health.check(target.way.clone(), Call::Inspection, &self.region);
        }
        let result = match finding {
            Finding::Unchecked | Finding::Checking => {
                return Step::Ask(Question::Pause(test_call::PAUSE), test_call::PAUSE);
            }
            Finding::Well => "is well",
            Finding::Failing(cause) => cause,
        };
        self.plan.withdraw();
        self.record.tried(&target.psap, None, result.into(), now);
        if finding != Finding::Well {
            return self.try_next(request, gateway, now);
        }
        let mut ok = test_call::accept(request);
        TestReport::add(
            &mut ok,
            &test_call::report(request, &self.record.decision, Some(&target.psap)),
        );
        self.record.decision.answered_by = target.psap;
        Step::respond(ok)
    }

    /// A PSAP that takes tests has not taken this one.
    pub(super) fn after_test(
        &mut self,
        setback: &Setback<'_>,
        request: &Message,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Step<Gateway> {
        if let Some(target) = self.plan.current() {
            self.record.failed(&target.psap, setback, now);
        }
        if setback.rang {
            self.plan.restart(now);
        }
        match (setback.cause, setback.cause.code()) {
            (Cause::Response(response), Some(300..400)) => {
                self.plan.redirect(response, &self.region);
            }
            // RFC 6881 ED-77 and ED-82: these turn down the test, and say nothing of real calls.
            (_, Some(404 | 486 | 488)) => self.plan.repeat_without_test(),
            _ if setback.has_next_address => return Step::NextAddress(self.patience, None),
            _ => {}
        }
        self.try_next(request, gateway, now)
    }
}
