//! A block of header fields: a table of offsets over the bytes that arrived.

use bytes::Bytes;

use super::find::find;
use super::header::{Name, Slot, is_spelt};
use super::syntax::{cut, is_token, split_list};

/// Room for what one hop usually adds, so that it takes one allocation.
const ADDED_BYTES: usize = 512;
const ADDED_FIELDS: usize = 8;

/// The header fields of a message or a body part, in order.
///
/// A field that is not edited is written back byte for byte. A value that is added stays one
/// value: line breaks in it become spaces.
#[derive(Debug, Default)]
pub struct Headers {
    wire: Bytes,
    /// Lines written since. Their offsets go on from the end of `wire`.
    added: Vec<u8>,
    fields: Vec<Field>,
    /// The [`Slot::bit`] of every field that it has had. Most names that are looked for are absent.
    seen: u64,
}

#[derive(Clone, Copy, Debug)]
struct Field {
    slot: Slot,
    start: u32,
    /// Equal to `start` on a line with no colon.
    name_end: u32,
    value_start: u32,
    /// Past the line break.
    end: u32,
}

impl Field {
    fn length(&self) -> usize {
        (self.end - self.start) as usize
    }
}

/// A copy is made to be edited, so it has room to grow.
impl Clone for Headers {
    fn clone(&self) -> Self {
        let mut added = Vec::with_capacity(self.added.len() + ADDED_BYTES);
        let mut fields = Vec::with_capacity(self.fields.len() + ADDED_FIELDS);
        added.extend_from_slice(&self.added);
        fields.extend_from_slice(&self.fields);
        Self { wire: self.wire.clone(), added, fields, seen: self.seen }
    }
}

impl Headers {
    /// The most fields that a block may have.
    pub const MAX_FIELDS: usize = 256;

    /// Indexes the lines of `wire` up to the first empty one, and says where that one starts.
    ///
    /// Gives `None` past `max_fields`.
    pub(crate) fn scan(wire: Bytes, max_fields: usize) -> Option<(Self, usize)> {
        u32::try_from(wire.len()).ok()?;
        let mut fields: Vec<Field> = Vec::with_capacity(32);
        let (mut start, mut seen) = (0, 0);
        while let Some(rest) = wire.get(start..) {
            let length = find(rest, *b"\n").map_or(rest.len(), |at| at + 1);
            let (line, _) = rest.split_at(length);
            let end = (start + length) as u32;
            match (line, fields.last_mut()) {
                ([] | b"\r\n" | b"\n", _) => break,
                ([b' ' | b'\t', ..], Some(folded)) => folded.end = end,
                _ => {
                    let colon = find(line, *b":").unwrap_or(0);
                    let name = line.split_at(colon).0.trim_ascii_end();
                    let slot = Slot::of_field(name);
                    seen |= slot.bit();
                    fields.push(Field {
                        slot,
                        start: start as u32,
                        name_end: (start + name.len()) as u32,
                        value_start: (start + colon + 1) as u32,
                        end,
                    });
                }
            }
            if fields.len() > max_fields {
                return None;
            }
            start += length;
        }
        Some((Self { wire, added: Vec::new(), fields, seen }, start))
    }

    /// The whole value of the first field called `name`.
    pub fn get(&self, name: Name) -> Option<&[u8]> {
        self.first(name).map(|(_, field)| self.value(&field))
    }

    /// The first item of the list called `name`.
    pub(crate) fn top(&self, name: Name) -> Option<&[u8]> {
        let item = cut(self.get(name)?, b',').0.trim_ascii_end();
        if item.is_empty() { self.list(name).next() } else { Some(item) }
    }

    /// The whole value of each field called `name`.
    pub fn all(&self, name: Name) -> impl Iterator<Item = &[u8]> {
        self.named(name).map(|field| self.value(field))
    }

    /// Each item of the comma-separated list that the fields called `name` make together.
    pub fn list(&self, name: Name) -> impl Iterator<Item = &[u8]> {
        self.all(name).flat_map(split_list)
    }

    /// Adds a field after all others.
    pub fn append(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let field = self.write(name, value.as_ref());
        self.fields.push(field);
    }

    /// Adds a field before all others of its name.
    pub fn prepend(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let at = self.position(name).unwrap_or(0);
        let field = self.write(name, value.as_ref());
        self.fields.insert(at, field);
    }

    /// Makes `value` the only field of its name, in the place of the first.
    pub fn set(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let at = self.take_out(name);
        let field = self.write(name, value.as_ref());
        self.fields.insert(at, field);
    }

    /// Removes every field called `name`.
    #[inline]
    pub fn remove(&mut self, name: Name) {
        if !self.candidates(name).is_empty() {
            self.take_out(name);
        }
    }

    /// Removes the first item of the list called `name`.
    pub fn pop(&mut self, name: Name) {
        let Some((at, field)) = self.first(name) else {
            return;
        };
        let rest = cut(self.value(&field), b',').1.map(|rest| rest.trim_ascii().to_vec());
        self.fields.remove(at);
        if let Some(rest) = rest.filter(|rest| !rest.is_empty()) {
            let field = self.write(name, &rest);
            self.fields.insert(at, field);
        }
    }

    /// Replaces the first item of the list called `name`.
    pub fn replace_first(&mut self, name: Name, value: impl AsRef<[u8]>) {
        let Some(at) = self.position(name) else {
            return;
        };
        self.pop(name);
        let field = self.write(name, value.as_ref());
        self.fields.insert(at, field);
    }

    /// Edits the list called `name` item by item. Fields with no change keep their bytes.
    pub fn edit_list(&mut self, name: Name, mut edit: impl FnMut(&[u8]) -> Edit) {
        let Some(mut at) = self.position(name) else {
            return;
        };
        while let Some(field) = self.fields.get(at) {
            let is_named = self.is_named(field, name);
            let Some(value) = is_named.then(|| edited(self.value(field), &mut edit)).flatten()
            else {
                at += 1;
                continue;
            };
            let field = (!value.is_empty()).then(|| self.write(name, &value));
            self.fields.splice(at..=at, field);
            at += usize::from(field.is_some());
        }
    }

    /// Replaces the fields called `name` with those of `source`, byte for byte.
    pub fn copy_from(&mut self, source: &Headers, name: Name) {
        let first = self.take_out(name);
        for (at, field) in (first..).zip(source.named(name)) {
            let copy = self.copy_line(source, field);
            self.fields.insert(at, copy);
        }
    }

    /// A block with only the fields in `names`, which shares no memory with this one.
    pub fn select(&self, names: &[Name]) -> Headers {
        let slots = names.iter().fold(0, |bits, name| bits | name.slot.bit());
        let is_wanted = |field: &&Field| {
            slots & field.slot.bit() != 0
                && (!field.slot.is_shared() || names.iter().any(|it| self.is_named(field, *it)))
        };
        let mut fields = Vec::with_capacity(2 * names.len());
        fields.extend(self.fields.iter().filter(is_wanted));
        let mut selected = Headers::default();
        selected.added.reserve_exact(fields.iter().map(Field::length).sum());
        for field in &mut fields {
            *field = selected.copy_line(self, field);
        }
        Headers { fields, ..selected }
    }

    /// Ends every line with CRLF, and drops lines that are no field.
    ///
    /// A stray CR or LF must not pass: the next element might see a field there that we did not.
    pub(crate) fn mend_lines(&mut self) {
        if self.fields.iter().all(|field| self.is_sound(field)) {
            return;
        }
        for field in std::mem::take(&mut self.fields) {
            if self.is_sound(&field) {
                self.fields.push(field);
            } else if is_token(self.name(&field)) {
                let (name, value) = (self.name(&field).to_vec(), self.value(&field).to_vec());
                let field = self.write_line(field.slot, &name, &value);
                self.fields.push(field);
            }
        }
    }

    /// What [`Self::scan`] was given.
    pub(super) fn wire(&self) -> &Bytes {
        &self.wire
    }

    pub(crate) fn count(&self) -> usize {
        self.fields.len()
    }

    pub(crate) fn wire_length(&self) -> usize {
        self.fields.iter().map(Field::length).sum()
    }

    pub(crate) fn write_to(&self, out: &mut Vec<u8>) {
        let arrived = self.wire.len() as u32;
        for run in self.fields.chunk_by(|a, b| a.end == b.start && b.start != arrived) {
            if let (Some(first), Some(last)) = (run.first(), run.last()) {
                out.extend_from_slice(self.text(first.start, last.end));
            }
        }
    }

    fn is_sound(&self, field: &Field) -> bool {
        let mut rest = self.line(field);
        while !rest.is_empty() {
            match find(rest, *b"\r\n").and_then(|at| rest.get(at..)) {
                Some([b'\r', b'\n', after @ ..]) => rest = after,
                _ => return false,
            }
        }
        !field.slot.is_shared() || is_token(self.name(field))
    }

    /// Removes the fields called `name`, and says where the first was or a new one belongs.
    fn take_out(&mut self, name: Name) -> usize {
        let Some(first) = self.position(name) else {
            return self.fields.len();
        };
        let mut fields = std::mem::take(&mut self.fields);
        fields.retain(|field| !self.is_named(field, name));
        self.fields = fields;
        first
    }

    fn write(&mut self, name: Name, value: &[u8]) -> Field {
        self.write_line(name.slot, name.long.as_bytes(), value)
    }

    fn write_line(&mut self, slot: Slot, name: &[u8], value: &[u8]) -> Field {
        let start = self.make_room(name.len() + value.len() + 4);
        let name_end = start + name.len() as u32;
        self.seen |= slot.bit();
        let on_one_line = |&byte: &u8| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte };
        self.added.extend_from_slice(name);
        self.added.extend_from_slice(b": ");
        match find(value, *b"\r\n") {
            None => self.added.extend_from_slice(value),
            Some(_) => self.added.extend(value.iter().map(on_one_line)),
        }
        self.added.extend_from_slice(b"\r\n");
        Field { slot, start, name_end, value_start: name_end + 1, end: self.next_offset() }
    }

    fn copy_line(&mut self, source: &Headers, field: &Field) -> Field {
        let start = self.make_room(field.length());
        self.seen |= field.slot.bit();
        self.added.extend_from_slice(source.line(field));
        if !self.added.ends_with(b"\n") {
            self.added.extend_from_slice(b"\r\n");
        }
        let moved = |offset: u32| start + (offset - field.start);
        let (name_end, value_start) = (moved(field.name_end), moved(field.value_start));
        Field { slot: field.slot, start, name_end, value_start, end: self.next_offset() }
    }

    /// Gives the offset that the next line will have.
    fn make_room(&mut self, length: usize) -> u32 {
        if self.added.capacity() - self.added.len() < length {
            self.added.reserve(length.max(ADDED_BYTES));
        }
        self.next_offset()
    }

    fn next_offset(&self) -> u32 {
        (self.wire.len() + self.added.len()) as u32
    }

    fn named(&self, name: Name) -> impl Iterator<Item = &Field> {
        self.candidates(name).iter().filter(move |field| self.is_named(field, name))
    }

    #[inline]
    fn candidates(&self, name: Name) -> &[Field] {
        if self.seen & name.slot.bit() == 0 { &[] } else { &self.fields }
    }

    #[inline]
    fn position(&self, name: Name) -> Option<usize> {
        self.candidates(name).iter().position(|field| self.is_named(field, name))
    }

    #[inline]
    fn first(&self, name: Name) -> Option<(usize, Field)> {
        let at = self.position(name)?;
        Some((at, *self.fields.get(at)?))
    }

    #[inline(always)]
    fn is_named(&self, field: &Field, name: Name) -> bool {
        field.slot == name.slot && (!name.slot.is_shared() || self.is_spelt(field, name.long))
    }

    fn is_spelt(&self, field: &Field, name: &str) -> bool {
        (field.name_end - field.start) as usize == name.len()
            && is_spelt(self.name(field), name.as_bytes())
    }

    fn name(&self, field: &Field) -> &[u8] {
        self.text(field.start, field.name_end)
    }

    fn value(&self, field: &Field) -> &[u8] {
        self.text(field.value_start, field.end).trim_ascii()
    }

    fn line(&self, field: &Field) -> &[u8] {
        self.text(field.start, field.end)
    }

    fn text(&self, start: u32, end: u32) -> &[u8] {
        let (start, end, arrived) = (start as usize, end as usize, self.wire.len());
        match start.checked_sub(arrived) {
            None => self.wire.get(start..end),
            Some(start) => self.added.get(start..end - arrived),
        }
        .unwrap_or_default()
    }
}

/// What [`Headers::edit_list`] does with one item.
#[derive(Debug)]
pub enum Edit {
    /// Leaves it.
    Keep,
    /// Takes it out.
    Remove,
    /// Puts this in its place.
    Replace(Vec<u8>),
}

/// The list after `edit`, or `None` if nothing changed.
fn edited(list: &[u8], edit: &mut impl FnMut(&[u8]) -> Edit) -> Option<Vec<u8>> {
    let edits: Vec<(&[u8], Edit)> = split_list(list).map(|item| (item, edit(item))).collect();
    if edits.iter().all(|(_, edit)| matches!(edit, Edit::Keep)) {
        return None;
    }
    let items = edits.iter().filter_map(|(item, edit)| match edit {
        Edit::Keep => Some(*item),
        Edit::Remove => None,
        Edit::Replace(new) => Some(new.as_slice()),
    });
    Some(items.collect::<Vec<_>>().join(&b", "[..]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::header::{ROUTE, VIA};

    fn headers(text: &'static [u8]) -> Headers {
        Headers::scan(Bytes::from_static(text), 9).unwrap().0
    }

    fn written(headers: &Headers) -> Vec<u8> {
        let mut out = Vec::new();
        headers.write_to(&mut out);
        out
    }

    #[test]
    fn an_edit_leaves_other_fields_byte_for_byte() {
        let mut block = headers(b"X-Odd :\t\xE9\r\n more\r\nROUTE: <a>,\r\n <b>\r\nv:x\r\n");
        block.pop(ROUTE);
        block.prepend(VIA, "y");
        assert_eq!(written(&block), b"X-Odd :\t\xE9\r\n more\r\nRoute: <b>\r\nVia: y\r\nv:x\r\n");
    }

    #[test]
    fn a_field_is_found_in_any_case_however_it_came_into_its_block() {
        let name = Name::new("P-Odd1");
        let parsed = headers(b"p-oDD1: a\r\nV: b\r\n");
        let (mut copied, mut written, mut mended) =
            (Headers::default(), Headers::default(), headers(b"P-ODD1: a\n"));
        copied.copy_from(&parsed, name);
        written.set(name, "a");
        mended.mend_lines();
        for block in [&parsed, &parsed.select(&[name]), &copied, &written, &mended] {
            assert_eq!(block.get(name), Some(&b"a"[..]));
        }
        assert_eq!((parsed.get(VIA), parsed.get(Name::new("P-Old1"))), (Some(&b"b"[..]), None));
    }

    #[test]
    fn a_written_value_cannot_start_another_field() {
        let mut block = Headers::default();
        block.append(ROUTE, "a\r\nVia: forged");
        assert_eq!(written(&block), b"Route: a  Via: forged\r\n");
    }

    #[test]
    fn mending_leaves_no_field_hidden_behind_a_stray_line_break() {
        let mut block = headers(b"A: 1\rVia: hidden\r\nno colon\r\nB\rVia: x\r\nC: 2\n");
        block.mend_lines();
        assert_eq!(written(&block), b"A: 1 Via: hidden\r\nC: 2\r\n");
    }

    #[test]
    fn list_edits_rewrite_only_the_fields_that_change() {
        let mut block = headers(b"route:a ,b\r\nroute:c\r\nroute:d ,e\r\n");
        block.edit_list(ROUTE, |item| match item {
            b"a" | b"c" => Edit::Remove,
            b"b" => Edit::Replace(b"B".to_vec()),
            _ => Edit::Keep,
        });
        assert_eq!(written(&block), b"Route: B\r\nroute:d ,e\r\n");
    }
}
