//! The text format of Protocol Buffers, as far as files of plain fields use it.

use std::fmt;
use std::iter::Peekable;
use std::vec;

const MAX_DEPTH: usize = 16;
const MAX_QUOTED: usize = 40;

/// What is wrong, and where.
#[derive(Debug)]
pub(super) struct Fault {
    line: usize,
    cause: String,
}

impl Fault {
    pub(super) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.line, self.cause)
    }
}

/// Input as an error shows it: short, and with nothing invisible.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(MAX_QUOTED).collect::<String>())
}

pub(super) struct Field {
    pub(super) name: String,
    pub(super) line: usize,
    value: Value,
}

enum Value {
    Scalar(String),
    Message(Vec<Field>),
}

impl Field {
    pub(super) fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::at(self.line, cause)
    }

    pub(super) fn scalar(&self) -> Result<&str, Fault> {
        match &self.value {
            Value::Scalar(text) => Ok(text.trim()),
            Value::Message(_) => Err(self.fault(format!("{} takes a value, not {{", self.name))),
        }
    }

    pub(super) fn message(&self) -> Result<&[Field], Fault> {
        match &self.value {
            Value::Message(fields) => Ok(fields),
            Value::Scalar(_) => Err(self.fault(format!("expected {{ after {}", self.name))),
        }
    }
}

#[derive(PartialEq)]
enum Token {
    Word(String),
    Quoted(String),
    Mark(char),
}

type Tokens = Peekable<vec::IntoIter<(usize, Token)>>;

/// The top-level fields. A list gives one field for each of its items.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Field>, Fault> {
    fields(&mut tokens(&decode(bytes)?)?.into_iter().peekable(), None, 0)
}

/// Only comments have more than ASCII, so the choice of code page does not matter.
fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0x1F, 0x8B, ..] => return Err(Fault::at(1, "the file is compressed; give the text form")),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err(Fault::at(1, "the file is not text in UTF-8 or UTF-16"));
    }
    Ok(text.replace('\u{FEFF}', "").replace("\r\n", "\n").replace('\r', "\n"))
}

fn tokens(text: &str) -> Result<Vec<(usize, Token)>, Fault> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || "_-+.".contains(c);
    let mut tokens = Vec::new();
    for (line, mut rest) in (1..).zip(text.lines()) {
        loop {
            rest = rest.trim_start();
            let mut after = rest.chars();
            let (token, tail) = match after.next() {
                None | Some('#') => break,
                Some(quote @ ('"' | '\'')) => {
                    let closed = after.as_str().split_once(quote);
                    let (inner, tail) = closed.ok_or(Fault::at(line, "a quote is not closed"))?;
                    (Token::Quoted(inner.into()), tail)
                }
                Some(first) if is_word(first) => {
                    let (word, tail) =
                        rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()));
                    (Token::Word(word.into()), tail)
                }
                Some(mark @ ('{' | '}' | '[' | ']' | ':' | ',' | ';')) => {
                    (Token::Mark(mark), after.as_str())
                }
                Some(_) => return Err(Fault::at(line, format!("cannot read {}", quoted(rest)))),
            };
            tokens.push((line, token));
            rest = tail;
        }
    }
    Ok(tokens)
}

/// Reads to the end, or to the brace that closes the one on the line `opened`.
fn fields(tokens: &mut Tokens, opened: Option<usize>, depth: usize) -> Result<Vec<Field>, Fault> {
    let mut found = Vec::new();
    loop {
        let (line, name) = match (tokens.next(), opened) {
            (None, None) | (Some((_, Token::Mark('}'))), Some(_)) => return Ok(found),
            (None, Some(line)) => return Err(Fault::at(line, "this { is not closed")),
            (Some((line, Token::Word(name))), _) => (line, name),
            (Some((line, Token::Mark('}'))), None) => {
                return Err(Fault::at(line, "this } closes nothing"));
            }
            (Some((line, _)), _) => return Err(Fault::at(line, "expected a field's name")),
        };
        let has_colon = skip(tokens, ':');
        let is_list = has_colon && skip(tokens, '[');
        while !(is_list && skip(tokens, ']')) {
            let value = match tokens.next() {
                Some((_, Token::Mark('{'))) if depth == MAX_DEPTH => {
                    return Err(Fault::at(line, "nested too deeply"));
                }
                Some((_, Token::Mark('{'))) => {
                    Value::Message(fields(tokens, Some(line), depth + 1)?)
                }
                Some((_, Token::Word(text) | Token::Quoted(text))) if has_colon => {
                    Value::Scalar(text)
                }
                _ => {
                    let cause = format!("expected \": value\" or \"{{\" after {}", quoted(&name));
                    return Err(Fault::at(line, cause));
                }
            };
            found.push(Field { name: name.clone(), line, value });
            if !is_list {
                break;
            }
            skip(tokens, ',');
        }
        while skip(tokens, ',') || skip(tokens, ';') {}
    }
}

fn skip(tokens: &mut Tokens, mark: char) -> bool {
    tokens.next_if(|(_, token)| *token == Token::Mark(mark)).is_some()
}
