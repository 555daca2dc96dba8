//! Parses YAML into trees that remember where each value was.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

use super::Report;
use crate::problems::{Place, quoted};

const MAX_DEPTH: usize = 32;

/// Roughly the bytes that a file's anchors and aliases may copy.
const MAX_COPIED: usize = 16 * 1024 * 1024;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) place: Place,
    pub(super) value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Null,
    /// Any other scalar, as it was written. The field decides its type, so
    /// `001` keeps its zeros and `NO` is Norway.
    Text(String),
    List(Vec<Node>),
    Map(Vec<Field>),
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) key: String,
    pub(super) place: Place,
    pub(super) node: Node,
}

impl Node {
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        match &self.value {
            Value::Map(fields) => {
                fields.iter().find(|field| field.key == key).map(|field| &field.node)
            }
            _ => None,
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Its depth, and roughly its bytes in memory.
    fn extent(&self) -> (usize, usize) {
        let around = |(depth, bytes): (usize, usize),
                      (inner_depth, inner_bytes): (usize, usize)| {
            (depth.max(inner_depth + 1), bytes + inner_bytes)
        };
        let own = (0, size_of::<Field>());
        match &self.value {
            Value::Null => own,
            Value::Text(text) => (0, own.1 + text.len()),
            Value::List(items) => items.iter().map(Self::extent).fold(own, around),
            Value::Map(fields) => {
                let keys: usize = fields.iter().map(|field| field.key.len()).sum();
                fields.iter().map(|field| field.node.extent()).fold((0, own.1 + keys), around)
            }
        }
    }
}

/// Gives `each` every document, or `None` for one that cannot be parsed.
/// Documents are parsed apart, so that one's syntax error hides no other's.
pub(super) fn documents(
    text: &str,
    report: &mut Report<'_>,
    mut each: impl FnMut(Option<Node>, &mut Report<'_>),
) {
    let mut copied = 0;
    for (lines_before, text) in split(text) {
        let mut builder = Builder {
            parser: Parser::new_from_str(text),
            lines_before,
            anchors: HashMap::new(),
            copied: &mut copied,
            report,
        };
        match builder.roots() {
            Ok(roots) => roots.into_iter().for_each(|root| each(Some(root), report)),
            Err((place, mut cause)) => {
                if text.contains('\u{A0}') {
                    cause.push_str(
                        "; the document has a no-break space, which YAML does not take for a space",
                    );
                }
                report(place, cause);
                each(None, report);
            }
        }
    }
}

/// Cuts before each `---`, which no scalar can hold at the start of a line
/// (YAML 1.2 9.1.2). Comments and directives stay with what follows them.
fn split(text: &str) -> Vec<(usize, &str)> {
    let mut parts = Vec::new();
    let (mut start, mut start_line, mut offset, mut has_content) = (0, 0, 0, false);
    for (number, line) in text.split_inclusive('\n').enumerate() {
        let is_marker = line
            .strip_prefix("---")
            .is_some_and(|rest| rest.chars().next().is_none_or(char::is_whitespace));
        if is_marker && has_content {
            parts.extend(text.get(start..offset).map(|part| (start_line, part)));
            (start, start_line) = (offset, number);
        }
        has_content |= !line.trim().is_empty() && !line.trim_start().starts_with(['#', '%']);
        offset += line.len();
    }
    parts.extend(text.get(start..).map(|part| (start_line, part)));
    parts
}

type Failure = (Place, String);

struct Builder<'a, 'r> {
    parser: Parser<'a, StrInput<'a>>,
    lines_before: usize,
    anchors: HashMap<usize, Node>,
    copied: &'a mut usize,
    report: &'a mut Report<'r>,
}

impl<'a> Builder<'a, '_> {
    fn next(&mut self) -> Result<(Event<'a>, Place), Failure> {
        let place = |at: &saphyr_parser::Marker| Place {
            line: self.lines_before + at.line(),
            column: at.col() + 1,
        };
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, place(&span.start))),
            Some(Err(error)) => {
                Err((place(error.marker()), format!("not valid YAML: {}", error.info())))
            }
            None => Ok((Event::StreamEnd, Place::WHOLE_FILE)),
        }
    }

    fn roots(&mut self) -> Result<Vec<Node>, Failure> {
        let mut roots = Vec::new();
        loop {
            match self.next()?.0 {
                Event::StreamEnd => return Ok(roots),
                Event::DocumentStart(_) => roots.extend(self.node(0)?),
                _ => {}
            }
        }
    }

    /// `None` at the end of the enclosing list or map.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Failure> {
        let (event, place) = self.next()?;
        if depth > MAX_DEPTH {
            return Err((place, format!("nested over {MAX_DEPTH} deep")));
        }
        let (value, anchor) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, _)
                if matches!(&*text, "" | "~" | "null" | "Null" | "NULL") =>
            {
                (Value::Null, anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Value::Text(text.into_owned()), anchor),
            Event::SequenceStart(anchor, _) => {
                let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                (Value::List(items.collect::<Result<_, _>>()?), anchor)
            }
            Event::MappingStart(anchor, _) => (Value::Map(self.fields(depth + 1)?), anchor),
            Event::Alias(anchor) => {
                let node = self
                    .anchors
                    .get(&anchor)
                    .ok_or((place, "an alias inside its own anchor".to_owned()))?;
                return copy(node, depth, self.copied, place).map(Some);
            }
            _ => return Ok(None),
        };
        let node = Node { place, value };
        if anchor != 0 {
            self.anchors.insert(anchor, copy(&node, depth, self.copied, place)?);
        }
        Ok(Some(node))
    }

    fn fields(&mut self, depth: usize) -> Result<Vec<Field>, Failure> {
        let (mut fields, mut merged, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        while let Some(Node { place, value: key }) = self.node(depth)? {
            let (Value::Text(key), Some(node)) = (key, self.node(depth)?) else {
                return Err((place, "a key must be plain text".to_owned()));
            };
            match node.value {
                Value::List(maps) if key == "<<" => merged.extend(maps),
                _ if key == "<<" => merged.push(node),
                _ if seen.insert(key.clone()) => fields.push(Field { key, place, node }),
                _ => (self.report)(
                    place,
                    format!("{} is given twice; is a --- or a - missing?", quoted(&key)),
                ),
            }
        }
        for node in merged {
            let Value::Map(defaults) = node.value else {
                return Err((node.place, "<< can only merge maps".to_owned()));
            };
            fields.extend(defaults.into_iter().filter(|field| seen.insert(field.key.clone())));
        }
        Ok(fields)
    }
}

fn copy(node: &Node, depth: usize, copied: &mut usize, place: Place) -> Result<Node, Failure> {
    let (inner_depth, bytes) = node.extent();
    *copied += bytes;
    if *copied > MAX_COPIED || depth + inner_depth > MAX_DEPTH {
        return Err((place, "the aliases expand to too much".to_owned()));
    }
    Ok(node.clone())
}
