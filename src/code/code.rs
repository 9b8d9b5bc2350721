//! The public [`Code`]: a mother code and a transmit map, under the spec that names them.

use std::fmt;
use std::io::{Read, Write};
use std::sync::{Arc, OnceLock};

use super::check::{CheckCode, sorted_columns};
use super::file::{self, MatrixFile, alist};
use super::mother::{Lists, Mother};
use super::paper::{PaperCode, design};
use super::refusal::{Refusal, for_spec};
use super::transmit_map::TransmitMap;
use crate::Error;
use crate::gf2::Sparse;

/// A binary linear code, with a systematic encoder.
///
/// Parse one from a spec such as `sidon:307`; `docs/codes.md` lists them all. A
/// spec names the same code in every release. Clones share their data.
///
/// A codeword is a message m followed by its parity A·m, except in a `check:` code, which has its
/// message at [`message_positions`](Self::message_positions), and in 5G's codes, which send their bits
/// in another order.
///
/// A code may be a shortened or punctured form of a longer *mother code*. The parity-check matrix is
/// always the mother's, and [`sent_positions`](Self::sent_positions) says which of its columns a
/// word holds.
///
/// ```
/// let code: wozen::Code = "sidon:307".parse()?;
/// assert_eq!((code.length(), code.dimension(), code.radius()), (614, 307, 9));
/// # Ok::<(), wozen::Error>(())
/// ```
#[derive(Clone)]
pub struct Code(Arc<Parts>);

struct Parts {
    spec: String,
    mother: Mother,
    map: TransmitMap,
    /// The code that the spec names without its prefixes, if it has any.
    base: Option<Code>,
    /// What the code's file may have meant otherwise.
    file_remarks: Vec<String>,
    /// What [`Code::punctured`] gives.
    punctured: OnceLock<Vec<usize>>,
    /// What [`Code::columns`] gives for a BCH code.
    generator: OnceLock<[Vec<usize>; 1]>,
}

impl Code {
    /// The code `design:NAME`, whose design matrix A is read from an alist file, or from a dense
    /// matrix as text or npy. The content tells which it is.
    pub fn from_alist(name: &str, alist: impl Read) -> Result<Self, Error> {
        let spec = format!("design:{name}");
        let MatrixFile { matrix, information_bits, remarks, .. } = file::read_design(alist)?;
        let construction = design::construct(matrix).map_err(for_spec(&spec))?;
        let code = Self::of_mother(&spec, Mother::Paper(PaperCode::new(&spec, construction)));
        Ok(code.with_file_remarks(remarks, information_bits))
    }

    /// The code `check:NAME`, whose parity-check matrix H is read from an alist file, a
    /// quasi-cyclic `.qc` file, or a dense matrix as text or npy. The content tells which it is.
    pub fn from_check_file(name: &str, file: impl Read) -> Result<Self, Error> {
        Self::of_check_file(&format!("check:{name}"), file::read_check(file)?)
    }

    /// The code `check:NAME`, whose parity-check matrix H has ones in the listed columns of each
    /// row, counted from 0. Rows may be dependent. The `punctured` columns are never sent.
    ///
    /// ```
    /// let rows = [[0, 1, 3, 4], [0, 2, 3, 5], [1, 2, 3, 6]];
    /// let hamming = wozen::Code::from_check_rows("hamming", 7, rows, &[])?;
    /// assert_eq!(hamming.message_positions(), [0, 1, 2, 3]);
    /// # Ok::<(), wozen::Error>(())
    /// ```
    pub fn from_check_rows(
        name: &str,
        columns: usize,
        rows: impl IntoIterator<Item = impl AsRef<[usize]>>,
        punctured: &[usize],
    ) -> Result<Self, Error> {
        Self::from_spec_and_rows(&format!("check:{name}"), columns, rows, punctured)
    }

    /// The same under any spec without prefixes, whose file these rows stand for. Not a stable
    /// interface.
    #[doc(hidden)]
    pub fn from_spec_and_rows(
        spec: &str,
        columns: usize,
        rows: impl IntoIterator<Item = impl AsRef<[usize]>>,
        punctured: &[usize],
    ) -> Result<Self, Error> {
        let mother = CheckCode::new(columns, rows).map_err(for_spec(spec))?;
        Self::of_checks(spec, mother, punctured)
    }

    /// Writes the design matrix A, which takes a message to its parity, as an alist file.
    pub fn write_design_alist(&self, output: impl Write) -> Result<(), Error> {
        let column = self.design_columns().map_err(for_spec(self.spec()))?;
        alist::write(self.length() - self.dimension(), (0..self.dimension()).map(&column), output)
    }

    /// Writes the parity-check matrix as an alist file: (A | I), or the H of a `check:` code with
    /// its punctured columns.
    pub fn write_check_alist(&self, output: impl Write) -> Result<(), Error> {
        let mother = self.mother();
        alist::write(mother.checks(), (0..mother.length()).map(&mother.check_columns()), output)
    }

    /// For each row of that matrix, the columns that hold a one, rising.
    ///
    /// Its columns are the [`sent_positions`](Self::sent_positions), the
    /// [`punctured`](Self::punctured) ones and the [`known_zeros`](Self::known_zeros).
    pub fn check_rows(&self) -> Vec<Vec<usize>> {
        self.mother().check_rows().to_lists()
    }

    /// For each bit of a word, its column in the parity-check matrix. A 5G code may send a column
    /// more than once.
    pub fn sent_positions(&self) -> Vec<usize> {
        self.map().sent.iter().collect()
    }

    /// The columns of the parity-check matrix that shortening has fixed at zero, rising.
    pub fn known_zeros(&self) -> Vec<usize> {
        self.map().zeros.iter().collect()
    }

    /// The columns of the parity-check matrix that a word leaves out and that are not known, rising.
    pub fn punctured(&self) -> &[usize] {
        self.0.punctured.get_or_init(|| self.map().punctured.iter().collect())
    }

    /// The columns of the parity-check matrix that carry the message, rising.
    pub fn message_positions(&self) -> Vec<usize> {
        self.map().message.iter().collect()
    }

    /// The spec that names this code.
    pub fn spec(&self) -> &str {
        &self.0.spec
    }

    /// The bits of a codeword, as it is sent.
    #[inline]
    pub fn length(&self) -> usize {
        self.map().sent.len()
    }

    /// The bits of a message.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.map().message.len()
    }

    /// The bytes of a packed codeword.
    #[inline]
    pub fn word_bytes(&self) -> usize {
        self.length().div_ceil(8)
    }

    /// The bytes of a packed message.
    #[inline]
    pub fn message_bytes(&self) -> usize {
        self.dimension().div_ceil(8)
    }

    /// A guaranteed lower bound on the minimum distance.
    pub fn distance(&self) -> usize {
        self.mother().distance().saturating_sub(self.map().punctured.len()).max(1)
    }

    /// The number of errors that are always corrected. It is 0 for a code that has no bounded
    /// decoder, such as a `check:` code.
    pub fn radius(&self) -> usize {
        // Each punctured bit is an erasure, which costs half an error.
        self.mother().radius().unwrap_or(0).saturating_sub(self.map().punctured.len().div_ceil(2))
    }

    /// The exponents of each circulant's first column. For `design:` and `check:`, the rows of
    /// each column of the file's matrix. For `plain-bch:`, the exponents of the generator.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        let lists = match self.mother() {
            Mother::Paper(code) => code.matrix().lists(),
            Mother::Check(code) => code.matrix().lists(),
            // A word is sent from its highest coefficient, so the stored generator is reversed.
            Mother::Bch(code) => self.0.generator.get_or_init(|| {
                [code.generator().exponents().iter().rev().map(|e| code.checks() - e).collect()]
            }),
        };
        lists.iter().map(Vec::as_slice)
    }

    /// The least weight d of a column, for the codes that the majority decoder serves.
    pub fn weight(&self) -> Option<usize> {
        self.paper()?.weight()
    }

    /// The most rows b that two columns share, for the same codes. It is at least 1.
    pub fn overlap(&self) -> Option<usize> {
        self.paper()?.overlap()
    }

    /// The paper's balanced distance, for t-circulant designs and their Weldon codes.
    pub fn balanced_distance(&self) -> Option<usize> {
        self.paper()?.balanced_distance()
    }

    /// The base graph of a 5G code: 1 or 2.
    ///
    /// ```
    /// let code: wozen::Code = "nr:128:624:0:2".parse()?;
    /// assert_eq!((code.base_graph(), code.lifting_size()), (Some(2), Some(22)));
    /// # Ok::<(), wozen::Error>(())
    /// ```
    pub fn base_graph(&self) -> Option<u8> {
        if let Mother::Check(code) = self.mother() { code.base_graph() } else { None }
    }

    /// The lifting size Z of a 5G code.
    pub fn lifting_size(&self) -> Option<usize> {
        self.base_graph().and(self.mother().quasi_cyclic()).map(|blocks| blocks.size)
    }

    /// Whether the mother code is given by a sparse parity-check matrix. Not a stable interface.
    #[doc(hidden)]
    pub fn is_check(&self) -> bool {
        matches!(self.mother(), Mother::Check(_))
    }

    /// The code that the spec names without its prefixes. Not a stable interface.
    #[doc(hidden)]
    pub fn base(&self) -> &Self {
        self.0.base.as_ref().unwrap_or(self)
    }
}

impl Code {
    pub(super) fn new(
        spec: &str,
        mother: Mother,
        map: TransmitMap,
        base: Option<Self>,
    ) -> Result<Self, Refusal> {
        if map.message.len() > map.sent.len() {
            return Err(format!(
                "the {} bits that are not punctured cannot carry a message of {}",
                map.sent.len(),
                map.message.len()
            ));
        }
        Ok(Self(Arc::new(Parts {
            spec: spec.into(),
            mother,
            map,
            base,
            file_remarks: Vec::new(),
            punctured: OnceLock::new(),
            generator: OnceLock::new(),
        })))
    }

    /// The code that sends every bit of a mother code.
    pub(super) fn of_mother(spec: &str, mother: Mother) -> Self {
        let map = TransmitMap::identity(mother.length(), mother.message());
        Self::new(spec, mother, map, None).expect("a word is no shorter than its message")
    }

    /// The code of a parity-check matrix, less its `punctured` columns.
    fn of_checks(spec: &str, checks: CheckCode, punctured: &[usize]) -> Result<Self, Error> {
        let build = || {
            let mother = Mother::Check(Arc::new(checks));
            let punctured = sorted_columns(punctured, mother.length())
                .map_err(|fault| format!("the puncturing {fault}"))?;
            let map = TransmitMap::identity(mother.length(), mother.message());
            let map = map.puncture(|column| punctured.binary_search(&column).is_ok());
            Self::new(spec, mother, map, None)
        };
        build().map_err(for_spec(spec))
    }

    /// The code of a parity-check matrix that was read from a file.
    pub(super) fn of_check_file(spec: &str, file: MatrixFile) -> Result<Self, Error> {
        let MatrixFile { matrix, punctured, information_bits, remarks } = file;
        let checks =
            CheckCode::new(matrix.columns(), matrix.row_lists()).map_err(for_spec(spec))?;
        let code = Self::of_checks(spec, checks, &punctured)?;
        Ok(code.with_file_remarks(remarks, information_bits))
    }

    /// Adds its file's remarks to a code that was just built, and one more if the file lists other
    /// information bits than the code has.
    fn with_file_remarks(mut self, mut remarks: Vec<String>, listed: Option<Vec<usize>>) -> Self {
        if listed.is_some_and(|listed| listed != self.message_positions()) {
            remarks.push(
                "the file's list of information bits is ignored, and the message is in other \
                 positions or another order; see message_positions, or decode whole codewords"
                    .into(),
            );
        }
        Arc::get_mut(&mut self.0).expect("a new code has no clones").file_remarks = remarks;
        self
    }

    pub(super) fn file_remarks(&self) -> &[String] {
        &self.0.file_remarks
    }

    /// The same mother code under another map.
    pub(super) fn with_map(&self, spec: &str, map: TransmitMap) -> Result<Self, Refusal> {
        Self::new(spec, self.mother().clone(), map, Some(self.base().clone()))
    }

    #[inline]
    pub(crate) fn mother(&self) -> &Mother {
        &self.0.mother
    }

    #[inline]
    pub(crate) fn map(&self) -> &TransmitMap {
        &self.0.map
    }

    fn paper(&self) -> Option<&PaperCode> {
        match self.mother() {
            Mother::Paper(code) => Some(code),
            _ => None,
        }
    }

    /// The error for something that this code cannot do.
    pub(crate) fn refusal(&self, reason: impl Into<Refusal>) -> Error {
        for_spec(self.spec())(reason.into())
    }

    /// For the i-th of these message bits, the ones of the word whose message has only that bit
    /// set, rising.
    pub(super) fn unit_words(
        &self,
        bits: impl Iterator<Item = usize>,
    ) -> Result<Lists<'_>, Refusal> {
        let message = self.message_positions();
        let codeword = self.mother().unit_codewords(bits.map(|bit| message[bit]).collect())?;
        if self.map().is_identity() {
            return Ok(codeword);
        }
        let sent = self.map().sent.iter().map(|column| [column]);
        let positions = Sparse::from_columns(self.mother().length(), sent);
        Ok(Box::new(move |i| {
            let mut ones = Vec::from_iter(
                codeword(i).into_iter().flat_map(|column| positions.indices(column)),
            );
            ones.sort_unstable();
            ones
        }))
    }

    /// For each message bit, the parity bits that it enters: the columns of the design matrix. The
    /// parity bits are those of a word that are not the first copy of a message bit.
    pub(super) fn design_columns(&self) -> Result<Lists<'_>, Refusal> {
        let map = self.map();
        let mut is_unsent = vec![true; self.dimension()];
        let mut rows = 0..;
        let row_of = |column| match map.message.index_of(column) {
            Some(bit) if std::mem::take(&mut is_unsent[bit]) => None,
            _ => rows.next(),
        };
        let row_of_position = Vec::from_iter(map.sent.iter().map(row_of));
        if is_unsent.contains(&true) {
            return Err("a part of its message is punctured, so it has no design matrix".into());
        }
        let word = self.unit_words(0..self.dimension())?;
        Ok(Box::new(move |bit| {
            word(bit).into_iter().filter_map(|position| row_of_position[position]).collect()
        }))
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.spec())
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Code").field(&self.spec()).finish()
    }
}
