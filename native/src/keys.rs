//! Files boxes under their words' keys. ndnp/alto/keys.py defines the keys, and only the plainest are made here.

use foldhash::{HashMap, HashMapExt};

/// An underscore joins words, and an apostrophe may be an okina or make a possessive.
pub fn is_plain(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_graphic() && !matches!(byte, b'_' | b'\'' | b'`'))
}

/// Calls `found` with the word less its outer punctuation, and then with each token of that.
pub fn of_plain<'a>(word: &'a str, mut found: impl FnMut(&'a str)) {
    let core = word.trim_matches(|character: char| character.is_ascii_punctuation());
    if core.is_empty() {
        return;
    }
    found(core);
    let bytes = core.as_bytes();
    let mut start = 0;
    for at in (0..bytes.len()).filter(|&at| bytes[at].is_ascii_punctuation()) {
        let between = |kind: fn(&u8) -> bool| kind(&bytes[at - 1]) && kind(&bytes[at + 1]);
        let joins_letters = matches!(bytes[at], b'.' | b':') && between(u8::is_ascii_alphabetic);
        let joins_digits = matches!(bytes[at], b'.' | b',' | b';') && between(u8::is_ascii_digit);
        if !(joins_letters || joins_digits) {
            if start < at {
                found(&core[start..at]);
            }
            start = at + 1;
        }
    }
    if start > 0 {
        found(&core[start..]);
    }
}

/// Each key's boxes, with the keys in the order in which they came.
pub struct Filing<'a> {
    /// The place in `boxes` of each key's latest.
    latest: HashMap<&'a str, usize>,
    /// Each key, with the place of its first box.
    keys: Vec<(&'a str, usize)>,
    /// Each box as JSON, with the place of its key's next.
    boxes: Vec<(&'a str, Option<usize>)>,
}

impl<'a> Filing<'a> {
    pub fn new(words: usize) -> Self {
        let (keys, boxes) = (Vec::with_capacity(words), Vec::with_capacity(words * 2));
        Self { latest: HashMap::with_capacity(words / 2), keys, boxes }
    }

    /// A word that gives one key twice, as tom-tom does, is filed there once.
    pub fn add(&mut self, key: &'a str, json: &'a str) {
        let at = self.boxes.len();
        let latest = self.latest.entry(key).or_insert(at);
        if *latest == at {
            self.keys.push((key, at));
        } else if std::ptr::eq(self.boxes[*latest].0, json) {
            return;
        } else {
            self.boxes[std::mem::replace(latest, at)].1 = Some(at);
        }
        self.boxes.push((json, None));
    }

    /// No key holds a control character, so only two characters need escaping.
    pub fn to_json(&self) -> String {
        let mut json = String::with_capacity(self.boxes.len() * 48);
        json.push('{');
        for &(key, first) in &self.keys {
            json.push_str(if json.len() > 1 { ",\"" } else { "\"" });
            for character in key.chars() {
                if matches!(character, '"' | '\\') {
                    json.push('\\');
                }
                json.push(character);
            }
            json.push_str("\":[");
            for at in std::iter::successors(Some(first), |&at| self.boxes[at].1) {
                json.push_str(self.boxes[at].0);
                json.push(',');
            }
            json.pop();
            json.push(']');
        }
        json + "}"
    }
}
