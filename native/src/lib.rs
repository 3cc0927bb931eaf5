//! The compiled twin of `Scan` in ndnp/alto/scan.py, which says what each field means.

mod keys;
mod xml;

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::{HashMap, HashMapExt};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBytes, PyFrozenSet, PyList, PyString, PyTuple};

use keys::Filing;
use xml::{Attribute, require};

// Tags are copied wherever they change, so a file with very many or very long ones is left to Python.
const MAX_TAGS: usize = 8;
const MAX_TAG_BYTES: usize = 64;
const PARTS_OF_CONFIDENCE: f64 = 1e9;

#[pyclass(frozen)]
#[derive(Default)]
struct Scan {
    words: Vec<Py<PyString>>,
    #[pyo3(get)]
    line_ends: Vec<usize>,
    tags: Vec<(usize, Vec<String>)>,
    #[pyo3(get)]
    first_halves: BTreeMap<usize, String>,
    #[pyo3(get)]
    second_halves: BTreeMap<usize, String>,
    #[pyo3(get)]
    hyphenated: Vec<usize>,
    /// How many words have a confidence, and the sum of those in `PARTS_OF_CONFIDENCE`.
    rated: (u32, f64),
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
        PyList::new(py, &self.words)
    }

    #[getter]
    fn confidence(&self) -> Option<f64> {
        let (words, parts) = self.rated;
        (words > 0).then(|| parts / (f64::from(words) * PARTS_OF_CONFIDENCE))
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
        let mut asked: HashMap<&str, Vec<String>> = HashMap::new();
        for word in words.iter().filter(|word| !keys::is_plain(word)) {
            if !asked.contains_key(&**word) {
                asked.insert(word, keys.call1((word,))?.extract()?);
            }
        }
        let more_json: Vec<_> =
            more.iter().map(|(_, [a, b, c, d])| format!(r#"["{a}","{b}","{c}","{d}"]"#)).collect();
        let mut filing = Filing::new(words.len());
        let (mut start, mut unplaced) = (0, 0);
        for (word, &(end, [left, top, wide, high])) in words.iter().zip(&self.boxes) {
            let json = &self.json[std::mem::replace(&mut start, end)..end];
            if !(touches(left, wide, width) && touches(top, high, height)) {
                unplaced += 1;
            } else if keys::is_plain(word) {
                keys::of_plain(word, |key| filing.add(key, json));
            } else {
                asked[&**word].iter().for_each(|key| filing.add(key, json));
            }
        }
        more.iter().zip(&more_json).for_each(|((key, _), json)| filing.add(key, json));
        Ok((PyBytes::new(keys.py(), filing.to_json().as_bytes()), unplaced))
    }

    #[staticmethod]
    fn tally(text: &str, listed: &Bound<PyFrozenSet>, shortest: usize) -> PyResult<(usize, usize)> {
        let mut counts: HashMap<&str, usize> = HashMap::with_capacity(text.len() / 12);
        for word in text.split_ascii_whitespace().filter(|word| word.chars().nth(shortest - 1).is_some()) {
            *counts.entry(word).or_default() += 1;
        }
        let (mut known, mut all) = (0, 0);
        for (word, times) in counts {
            let string = PyString::new(listed.py(), word);
            if !(word.chars().all(char::is_numeric) && string.call_method0("isdigit")?.is_truthy()?) {
                known += times * usize::from(listed.contains(string)?);
                all += times;
            }
        }
        Ok((known, all))
    }
}

fn touches(start: f64, length: f64, limit: f64) -> bool {
    start.max(start + length) >= 0.0 && start.min(start + length) <= limit
}

/// An element that is open.
struct Parent {
    number: usize,
    tagged: bool,
    /// The place of the word that is its latest child, `SP` aside.
    word: Option<usize>,
}

struct Reader<'py> {
    py: Python<'py>,
    scan: Scan,
    parents: Vec<Parent>,
    elements: usize,
    /// The number of the latest word's parent.
    line: Option<usize>,
    /// Outermost first.
    tags: Vec<String>,
}

impl<'a> xml::Visitor<'a> for Reader<'_> {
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

impl Reader<'_> {
    fn add_word(&mut self, content: &str, attributes: &[Attribute]) -> Option<usize> {
        let scan = &mut self.scan;
        let at = scan.boxes.len();
        scan.words.push(PyString::new(self.py, content).unbind());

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
            let confidence = number(written)?;
            if (0.0..=1.0).contains(&confidence) {
                scan.rated.0 += 1;
                scan.rated.1 += (confidence * PARTS_OF_CONFIDENCE).round_ties_even();
            }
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
fn scan(py: Python, utf8: &[u8]) -> Option<Scan> {
    let mut reader =
        Reader { py, scan: Scan::default(), parents: vec![], elements: 0, line: None, tags: vec![] };
    xml::visit(std::str::from_utf8(utf8).ok()?, &mut reader)?;
    reader.scan.hyphenated.sort_unstable();
    Some(reader.scan)
}

#[pymodule]
fn _scan(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("INTERFACE", 3)?;
    module.add_function(wrap_pyfunction!(scan, module)?)
}
