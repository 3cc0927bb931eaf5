//! The compiled twin of `Scan` in ndnp/alto/scan.py, which says what each field means.

mod xml;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBytes, PyList, PyTuple};

use xml::{Attribute, require};

// Tags are copied wherever they change, so a file with very many or very long ones is left to Python.
const MAX_TAGS: usize = 8;
const MAX_TAG_BYTES: usize = 64;

#[pyclass(frozen)]
#[derive(Default)]
struct Scan {
    /// Each followed by a NUL.
    words: String,
    #[pyo3(get)]
    line_ends: Vec<usize>,
    tags: Vec<(usize, Vec<String>)>,
    #[pyo3(get)]
    first_halves: BTreeMap<usize, String>,
    #[pyo3(get)]
    second_halves: BTreeMap<usize, String>,
    #[pyo3(get)]
    hyphenated: Vec<usize>,
    #[pyo3(get)]
    confidences: Vec<f64>,
    #[pyo3(get)]
    page_sizes: Vec<(Option<String>, Option<String>)>,
    /// Every word's box, as JSON, and where each ends.
    json: String,
    boxes: Vec<(usize, [f64; 4])>,
}

#[pymethods]
impl Scan {
    #[getter]
    fn words<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        PyList::new(py, self.words.split_terminator('\0').collect::<Vec<_>>())
    }

    #[getter]
    fn tags<'py>(&self, py: Python<'py>) -> PyResult<Vec<(usize, Bound<'py, PyTuple>)>> {
        self.tags.iter().map(|(at, tags)| Ok((*at, PyTuple::new(py, tags.iter().rev())?))).collect()
    }

    fn sides(&self, at: usize) -> Vec<&str> {
        let start = at.checked_sub(1).map_or(0, |before| self.boxes[before].0);
        self.json[start..self.boxes[at].0].split('"').skip(1).step_by(2).collect()
    }

    fn position(&self, at: usize) -> [f64; 4] {
        self.boxes[at].1
    }

    fn boxes<'py>(
        &self,
        words: Vec<PyBackedStr>,
        keys: &Bound<'py, PyAny>,
        more: Vec<(PyBackedStr, [PyBackedStr; 4])>,
        width: f64,
        height: f64,
    ) -> PyResult<(Bound<'py, PyBytes>, usize)> {
        let mut keys_of: HashMap<&str, Vec<String>> = HashMap::new();
        let plain: Vec<_> = words.iter().map(|word| plain_key(word)).collect();
        for (word, _) in words.iter().zip(&plain).filter(|(_, key)| key.is_none()) {
            if !keys_of.contains_key(&**word) {
                keys_of.insert(word, keys.call1((word,))?.extract()?);
            }
        }
        let mut numbers = HashMap::with_capacity(words.len());
        let mut filed = Vec::with_capacity(words.len());
        let (mut start, mut unplaced) = (0, 0);
        for ((word, plain), &(end, [left, top, wide, high])) in words.iter().zip(plain).zip(&self.boxes) {
            let json = &self.json[std::mem::replace(&mut start, end)..end];
            if !(touches(left, wide, width) && touches(top, high, height)) {
                unplaced += 1;
                continue;
            }
            let others = if plain.is_some() { &[] } else { keys_of[&**word].as_slice() };
            for key in plain.into_iter().chain(others.iter().map(String::as_str)) {
                let next = numbers.len();
                filed.push((*numbers.entry(key).or_insert(next), key, json));
            }
        }
        let more_json: Vec<_> =
            more.iter().map(|(_, [a, b, c, d])| format!(r#"["{a}","{b}","{c}","{d}"]"#)).collect();
        for ((key, _), json) in more.iter().zip(&more_json) {
            let next = numbers.len();
            filed.push((*numbers.entry(key).or_insert(next), key, json));
        }
        filed.sort_by_key(|&(number, ..)| number);
        Ok((PyBytes::new(keys.py(), to_json(&filed).as_bytes()), unplaced))
    }
}

fn plain_key(word: &str) -> Option<&str> {
    let core = word.trim_matches(|character: char| character.is_ascii_punctuation() && character != '_');
    (!core.is_empty() && core.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(core)
}

fn touches(start: f64, length: f64, limit: f64) -> bool {
    start.max(start + length) >= 0.0 && start.min(start + length) <= limit
}

/// `filed` has each key's boxes together. No key holds a control character.
fn to_json(filed: &[(usize, &str, &str)]) -> String {
    let mut json = String::with_capacity(filed.len() * 48);
    json.push('{');
    for boxes in filed.chunk_by(|one, other| one.0 == other.0) {
        json.push_str(if json.len() > 1 { ",\"" } else { "\"" });
        for character in boxes[0].1.chars() {
            if matches!(character, '"' | '\\') {
                json.push('\\');
            }
            json.push(character);
        }
        json.push_str("\":[");
        json.extend(boxes.iter().flat_map(|(.., written)| [written, ","]));
        json.pop();
        json.push(']');
    }
    json + "}"
}

/// An element that is open.
struct Parent {
    number: usize,
    tagged: bool,
    /// The place of the word that is its latest child, `SP` aside.
    word: Option<usize>,
}

#[derive(Default)]
struct Reader {
    scan: Scan,
    parents: Vec<Parent>,
    elements: usize,
    /// The number of the latest word's parent.
    line: Option<usize>,
    /// Outermost first.
    tags: Vec<String>,
}

impl<'a> xml::Visitor<'a> for Reader {
    fn open(&mut self, name: &'a str, attributes: &[Attribute<'a>]) -> Option<()> {
        require(!self.parents.is_empty() || name == "alto")?;
        let given = |name| get(attributes, name).filter(|value| !value.is_empty());
        let tag = given("LANG").or_else(|| given("language"));
        if let Some(tag) = tag {
            require(self.tags.len() < MAX_TAGS && tag.len() <= MAX_TAG_BYTES)?;
            self.tags.push(tag.to_owned());
        }
        let mut word = None;
        match name {
            "String" => {
                if let Some(content) = given("CONTENT").map(single_spaced).filter(|word| !word.is_empty()) {
                    word = Some(self.add_word(&content, attributes)?);
                }
            }
            "HYP" => self.scan.hyphenated.extend(self.parents.last()?.word),
            "SP" => word = self.parents.last()?.word,
            "Page" => {
                let side = |name| get(attributes, name).map(str::to_owned);
                self.scan.page_sizes.push((side("WIDTH"), side("HEIGHT")));
            }
            _ => {}
        }
        if let Some(parent) = self.parents.last_mut() {
            parent.word = word;
        }
        self.elements += 1;
        self.parents.push(Parent { number: self.elements, tagged: tag.is_some(), word: None });
        Some(())
    }

    fn close(&mut self) {
        if self.parents.pop().is_some_and(|parent| parent.tagged) {
            self.tags.pop();
        }
    }
}

impl Reader {
    fn add_word(&mut self, content: &str, attributes: &[Attribute]) -> Option<usize> {
        let scan = &mut self.scan;
        let at = scan.boxes.len();
        scan.words.extend([content, "\0"]);

        let line = self.parents.last()?.number;
        if self.line.replace(line) == Some(line) {
            scan.line_ends.pop();
        }
        scan.line_ends.push(at + 1);
        if scan.tags.last().is_none_or(|(_, tags)| *tags != self.tags) {
            scan.tags.push((at, self.tags.clone()));
        }

        let whole = || get(attributes, "SUBS_CONTENT").unwrap_or_default().to_owned();
        match get(attributes, "SUBS_TYPE") {
            Some("HypPart1") => scan.first_halves.insert(at, whole()),
            Some("HypPart2") => scan.second_halves.insert(at, whole()),
            _ => None,
        };
        if let Some(written) = get(attributes, "WC").filter(|written| !written.is_empty()) {
            scan.confidences.extend(Some(number(written)?).filter(|value| (0.0..=1.0).contains(value)));
        }

        let side = |name| get(attributes, name);
        let [left, top, wide, high] = [side("HPOS")?, side("VPOS")?, side("WIDTH")?, side("HEIGHT")?];
        scan.json.extend(["[\"", left, "\",\"", top, "\",\"", wide, "\",\"", high, "\"]"]);
        scan.boxes.push((scan.json.len(), [number(left)?, number(top)?, number(wide)?, number(high)?]));
        Some(at)
    }
}

#[inline(always)]
fn get<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a str> {
    attributes.iter().find(|(other, _)| *other == name).map(|(_, value)| &**value)
}

/// Short forms only, with no space round them. Python knows the others.
fn number(written: &str) -> Option<f64> {
    // Nearly every position is a whole number, and those are read in a fraction of the time.
    if let Ok(whole) = written.strip_suffix(".0").unwrap_or(written).parse::<u32>() {
        return (written.len() <= 20).then_some(whole.into());
    }
    let exponent = written.split_once(['e', 'E']).map_or("", |(_, exponent)| exponent);
    require(written.len() <= 20 && exponent.trim_start_matches(['+', '-']).len() <= 3)?;
    written.parse().ok().filter(|value: &f64| value.is_finite())
}

fn single_spaced(content: &str) -> Cow<'_, str> {
    if !content.contains(char::is_whitespace) {
        return Cow::Borrowed(content);
    }
    Cow::Owned(content.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// `None` for a file that is broken or unusual. `utf8` is from `ndnp.xml.to_utf8`.
#[pyfunction]
fn scan(utf8: &[u8]) -> Option<Scan> {
    let mut reader = Reader::default();
    xml::visit(std::str::from_utf8(utf8).ok()?, &mut reader)?;
    reader.scan.hyphenated.sort_unstable();
    Some(reader.scan)
}

#[pymodule]
fn _scan(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("INTERFACE", 2)?;
    module.add_function(wrap_pyfunction!(scan, module)?)
}
