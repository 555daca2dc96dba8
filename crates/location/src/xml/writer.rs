//! Writes XML in which no value can become markup.

use time::format_description::well_known::Rfc3339;
use time::{OffsetDateTime, UtcOffset};

/// Names and values, in the order in which they are written.
pub(crate) type Attributes<'a> = &'a [(&'a str, &'a str)];

/// A document being written. Names are trusted, and values are not.
pub(crate) struct Writer(String);

impl Writer {
    /// The UTF-8 document whose root element `root` writes.
    pub(crate) fn document(root: impl FnOnce(&mut Self)) -> String {
        let mut writer = Self(String::with_capacity(1024));
        writer.0.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        root(&mut writer);
        writer.0.push('\n');
        writer.0
    }

    pub(crate) fn element(
        &mut self,
        name: &str,
        attributes: Attributes<'_>,
        content: impl FnOnce(&mut Self),
    ) {
        self.0.extend(["<", name]);
        for (name, value) in attributes {
            self.0.extend([" ", name, "=\""]);
            self.text(value);
            self.0.push('"');
        }
        self.0.push('>');
        content(self);
        self.0.extend(["</", name, ">"]);
    }

    /// An element that holds only text.
    pub(crate) fn leaf(&mut self, name: &str, attributes: Attributes<'_>, text: &str) {
        self.element(name, attributes, |writer| writer.text(text));
    }

    fn text(&mut self, text: &str) {
        let is_special =
            |byte: u8| !matches!(byte, b' '..=b'~') | matches!(byte, b'<' | b'>' | b'&' | b'"');
        if !text.bytes().fold(false, |found, byte| found | is_special(byte)) {
            return self.0.push_str(text);
        }
        for character in text.chars() {
            match character {
                '<' => self.0.push_str("&lt;"),
                '>' => self.0.push_str("&gt;"),
                '&' => self.0.push_str("&amp;"),
                '"' => self.0.push_str("&quot;"),
                '\t' | '\n' | '\r' => self.0.push(' '),
                // XML 1.0 2.2 has no way to write these.
                '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => {}
                _ => self.0.push(character),
            }
        }
    }
}

/// An `xs:dateTime` in UTC, to the second. That type has no year 0.
pub(crate) fn date_time(time: OffsetDateTime) -> Option<String> {
    let time = time.checked_to_offset(UtcOffset::UTC).filter(|time| time.year() > 0)?;
    time.replace_nanosecond(0).ok()?.format(&Rfc3339).ok()
}
