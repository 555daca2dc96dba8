//! Checks an arriving request and finds or makes its context (RFC 3261 16.3 and 16.4).

use rand::Rng;

use super::context::Context;
use super::in_dialog::Way;
use super::role::{Arrival, Outcome, Role, Step};
use super::table::ContextId;
use super::upstream::{ReturnPath, Upstream, transaction_id};
use super::{Output, Proxy};
use crate::codec::compose::INITIAL_MAX_FORWARDS;
use crate::codec::syntax::number;
use crate::codec::uri::scheme;
use crate::header::{MAX_FORWARDS, PROXY_REQUIRE, ROUTE, UNSUPPORTED, VIA};
use crate::{Flow, Message, Method, Moment, Refusal, SipUri, Status};

const SCHEMES: [&str; 4] = ["sip", "sips", "tel", "urn"];

impl<R: Role> Proxy<R> {
    /// A request that ends here at once is answered without a transaction (RFC 3261 8.2.7), so
    /// that refusals take no memory.
    pub(super) fn on_request(
        &mut self,
        mut request: Message,
        arrival: Arrival<R::Note>,
        now: Moment,
    ) {
        let vetted = vet(&mut request, arrival.flow);
        let path = ReturnPath::stamp(&mut request, arrival.flow);
        let may_answer = request.method() != Method::Ack && request.headers.get(VIA).is_some();
        let response = match vetted {
            Ok(()) => self.take_in(request, arrival, path, now),
            Err(refusal) => Some(request.refuse(refusal)),
        };
        if let Some(response) = response.filter(|_| may_answer) {
            path.send(response.to_bytes(), &mut self.node);
        }
    }

    /// Gives the response, if the request ends here at once.
    fn take_in(
        &mut self,
        mut request: Message,
        arrival: Arrival<R::Note>,
        path: ReturnPath,
        now: Moment,
    ) -> Option<Message> {
        let id = transaction_id(&request, self.hasher)?;
        let (node, method) = (&mut self.node, request.method());
        match (method, self.table.contains(id)) {
            (Method::Cancel, false) => return Some(request.reply(Status::NO_SUCH_CALL)),
            (Method::Cancel, true) => {
                path.send(request.reply(Status::OK).to_bytes(), node);
                self.table.update(id, |context| context.cancel(node, now));
                return None;
            }
            (Method::Ack, true) => {
                let absorb = |context: &mut Context<R>| {
                    context.upstream.as_mut().is_some_and(|up| up.transaction.absorb_ack(now))
                };
                if self.table.update(id, absorb)? {
                    return None;
                }
            }
            (_, true) => {
                self.table.update(id, |context| {
                    context.upstream.iter().for_each(|upstream| upstream.on_retransmission(node));
                });
                return None;
            }
            (_, false) => {}
        }

        node.role.screen(&mut request, arrival.flow);
        let in_dialog = request.to_tag().is_some() || method == Method::Ack;
        if !in_dialog {
            self.remove_own_route(&mut request);
        }
        if let Some(response) = self.answer_in_place(&mut request, in_dialog, arrival.flow) {
            return Some(response);
        }
        if in_dialog {
            let upstream =
                (method != Method::Ack).then(|| (id, Upstream::new(&request, path, None)));
            return match self.node.route_in_dialog(&mut request) {
                Ok(way) => {
                    self.open_in_dialog(request, upstream, way, now);
                    None
                }
                Err(refusal) => Some(request.refuse(refusal)),
            };
        }
        let way_back = self.node.way_back(path.flow, path.behind_nat);
        let upstream = Upstream::new(&request, path, way_back);
        self.open_initial(id, request, upstream, arrival, now)
    }

    fn open_initial(
        &mut self,
        id: ContextId,
        request: Message,
        upstream: Upstream,
        arrival: Arrival<R::Note>,
        now: Moment,
    ) -> Option<Message> {
        let node = &mut self.node;
        let (call, step) = node.role.begin(&request, arrival, now);
        if let Step::Respond(mut response) = step {
            let report =
                node.role.conclude(call, Outcome { response: &mut response, holder: None }, now);
            node.outputs.extend(report.map(Output::Report));
            return Some(*response);
        }
        let mut context = Context::new(id, request, Some(upstream), Some(call));
        context.acknowledge_receipt(node, now);
        context.take(step, None, node, now);
        self.table.insert(context);
        None
    }

    pub(super) fn open_in_dialog(
        &mut self,
        request: Message,
        upstream: Option<(ContextId, Upstream)>,
        way: Way,
        now: Moment,
    ) {
        let (id, upstream) = upstream.unzip();
        let id = id.unwrap_or_else(|| self.random.next_u64());
        let mut context = Context::new(id, request, upstream, None);
        context.acknowledge_receipt(&mut self.node, now);
        context.follow(way, &mut self.node, now);
        self.table.insert(context);
    }

    fn remove_own_route(&self, request: &mut Message) {
        let top = request.address(ROUTE).and_then(|route| route.sip_uri());
        if top.is_some_and(|uri| self.node.network.is_ours(&uri)) {
            request.headers.pop(ROUTE);
        }
    }

    /// The response to a request that may not or need not go on. Otherwise counts this hop.
    fn answer_in_place(
        &self,
        request: &mut Message,
        in_dialog: bool,
        from: Flow,
    ) -> Option<Message> {
        let refuse = |status, reason| Some(request.refuse(Refusal { status, reason }));
        let scheme = scheme(request.uri()).unwrap_or_default();
        if !in_dialog && !SCHEMES.iter().any(|known| scheme.eq_ignore_ascii_case(known)) {
            return refuse(
                Status::UNSUPPORTED_URI_SCHEME,
                "the schemes here are sip, sips, tel and urn",
            );
        }
        if !in_dialog && !from.is_link() && is_ping(request) {
            return Some(request.reply(if self.draining {
                Status::SERVICE_UNAVAILABLE
            } else {
                Status::OK
            }));
        }
        // RFC 4475 3.1.2.4: a value out of range counts as none.
        let hops_left = match request.headers.get(MAX_FORWARDS).and_then(number::<u8>) {
            Some(0) => return refuse(Status::TOO_MANY_HOPS, "Max-Forwards is 0"),
            Some(hops) => hops - 1,
            None => INITIAL_MAX_FORWARDS,
        };
        let required: Vec<&[u8]> = request.headers.list(PROXY_REQUIRE).collect();
        if !required.is_empty() && request.method() != Method::Ack {
            let mut response = request.reply(Status::BAD_EXTENSION);
            response.headers.append(UNSUPPORTED, required.join(&b", "[..]));
            return Some(response);
        }
        if self.table.len() >= self.max_transactions {
            return refuse(Status::SERVICE_UNAVAILABLE, "the transaction table is full");
        }
        request.headers.set(MAX_FORWARDS, itoa::Buffer::new().format(hops_left));
        None
    }
}

/// An OPTIONS that names a host and no user asks whether this service is up.
fn is_ping(request: &Message) -> bool {
    request.method() == Method::Options
        && SipUri::parse(request.uri()).is_some_and(|uri| uri.user.is_none())
}

/// What comes by a link was vetted where it entered.
pub(super) fn vet(message: &mut Message, from: Flow) -> Result<(), Refusal> {
    if from.is_link() { Ok(()) } else { message.vet() }
}
