//! The public face of a code of either kind.

use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::str::FromStr;
use std::sync::Arc;

use super::check::CheckCode;
use super::exact::{self, ExactDistance};
use super::file::{self, alist};
use super::paper::PaperCode;
use super::refusal::{Refusal, blame};
use crate::Error;

/// A binary linear code, with a systematic encoder.
///
/// Parse one from a spec such as `sidon:307`; `docs/codes.md` lists them all. A
/// spec names the same code in every release. Clones share their data.
///
/// A codeword is a message m followed by its parity A·m, except in a `check:` code, which has its
/// message at [`message_positions`](Self::message_positions).
///
/// ```
/// let code: wozen::Code = "sidon:307".parse()?;
/// assert_eq!((code.length(), code.dimension(), code.radius()), (614, 307, 9));
/// # Ok::<(), wozen::Error>(())
/// ```
#[derive(Clone)]
pub struct Code(Kind);

#[derive(Clone)]
pub(crate) enum Kind {
    Paper(PaperCode),
    Check(Arc<CheckCode>),
}

impl Code {
    /// The code `design:NAME`, whose design matrix A is read from an alist file.
    pub fn from_alist(name: &str, alist: impl Read) -> Result<Self, Error> {
        let code = PaperCode::design(&format!("design:{name}"), file::read_design(alist)?)?;
        Ok(Self(Kind::Paper(code)))
    }

    /// The code `check:NAME`, whose parity-check matrix H is read from an alist file or a
    /// quasi-cyclic `.qc` file. The first line tells which it is.
    pub fn from_check_file(name: &str, file: impl Read) -> Result<Self, Error> {
        let (matrix, punctured) = file::read_check(file)?;
        Self::from_check_rows(name, matrix.columns(), matrix.row_lists(), &punctured)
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
        let spec = format!("check:{name}");
        let code = CheckCode::new(&spec, columns, rows, punctured).map_err(blame(&spec))?;
        Ok(Self(Kind::Check(Arc::new(code))))
    }

    /// Writes the design matrix A, which takes a message to its parity, as an alist file.
    pub fn write_design_alist(&self, output: impl Write) -> Result<(), Error> {
        let rows = self.length() - self.dimension();
        match &self.0 {
            Kind::Paper(code) => {
                alist::write(rows, (0..code.dimension()).map(|bit| code.column(bit)), output)
            }
            Kind::Check(code) => {
                let columns = code.design_columns().map_err(blame(self.spec()))?;
                alist::write(rows, columns.iter().cloned(), output)
            }
        }
    }

    /// Writes the parity-check matrix as an alist file: (A | I), or the H of a `check:` code with
    /// its punctured columns.
    pub fn write_check_alist(&self, output: impl Write) -> Result<(), Error> {
        match &self.0 {
            Kind::Paper(code) => alist::write(code.checks(), code.check_columns(), output),
            Kind::Check(code) => {
                alist::write(code.matrix().rows(), code.matrix().lists().iter().cloned(), output)
            }
        }
    }

    /// For each row of that matrix, the columns that hold a one, rising.
    ///
    /// It has a column for each bit of a word, and one for each that is
    /// [`punctured`](Self::punctured).
    pub fn check_rows(&self) -> Vec<Vec<usize>> {
        match &self.0 {
            Kind::Paper(code) => code.check_rows().to_lists(),
            Kind::Check(code) => code.rows().to_lists(),
        }
    }

    /// The columns of the parity-check matrix that a word leaves out, rising.
    pub fn punctured(&self) -> &[usize] {
        match &self.0 {
            Kind::Paper(_) => &[],
            Kind::Check(code) => code.punctured(),
        }
    }

    /// The columns of the parity-check matrix that carry the message, rising.
    pub fn message_positions(&self) -> Vec<usize> {
        match &self.0 {
            Kind::Paper(code) => (0..code.dimension()).collect(),
            Kind::Check(code) => code.message_positions().to_vec(),
        }
    }

    /// The spec that names this code.
    pub fn spec(&self) -> &str {
        match &self.0 {
            Kind::Paper(code) => code.spec(),
            Kind::Check(code) => code.spec(),
        }
    }

    /// The bits of a codeword, as it is sent.
    pub fn length(&self) -> usize {
        match &self.0 {
            Kind::Paper(code) => code.length(),
            Kind::Check(code) => code.sent().len(),
        }
    }

    /// The bits of a message.
    pub fn dimension(&self) -> usize {
        match &self.0 {
            Kind::Paper(code) => code.dimension(),
            Kind::Check(code) => code.message_positions().len(),
        }
    }

    /// The bytes of a packed codeword.
    pub fn word_bytes(&self) -> usize {
        self.length().div_ceil(8)
    }

    /// The bytes of a packed message.
    pub fn message_bytes(&self) -> usize {
        self.dimension().div_ceil(8)
    }

    /// A guaranteed lower bound on the minimum distance.
    pub fn distance(&self) -> usize {
        match &self.0 {
            Kind::Paper(code) => code.distance(),
            Kind::Check(code) => code.distance(),
        }
    }

    /// The number of errors that are always corrected. It is 0 for a `check:` code, since belief
    /// propagation guarantees none.
    pub fn radius(&self) -> usize {
        self.paper().map_or(0, PaperCode::radius)
    }

    /// The exponents of each circulant's first column. For `design:` and `check:`, the rows of
    /// each column of the file's matrix.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        let matrix = match &self.0 {
            Kind::Paper(code) => code.matrix(),
            Kind::Check(code) => code.matrix(),
        };
        matrix.lists().iter().map(Vec::as_slice)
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

    /// Finds the true minimum distance by enumeration.
    ///
    /// Every code of dimension up to 32 is served, and larger ones where the work is small enough.
    /// A code must send its whole message.
    pub fn exact_distance(&self) -> Result<ExactDistance, Error> {
        let (dimension, checks) = (self.dimension(), self.length() - self.dimension());
        let exact = match &self.0 {
            Kind::Paper(code) => {
                exact::enumerate(dimension, checks, code.distance(), |bit| code.column(bit))
            }
            Kind::Check(code) => code.design_columns().and_then(|columns| {
                exact::enumerate(dimension, checks, code.distance(), |bit| columns[bit].clone())
            }),
        };
        exact.map_err(blame(self.spec()))
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.0
    }

    /// `None` for a `check:` code.
    pub(crate) fn paper(&self) -> Option<&PaperCode> {
        match &self.0 {
            Kind::Paper(code) => Some(code),
            Kind::Check(_) => None,
        }
    }

    pub(crate) fn refusal(&self, reason: Refusal) -> Error {
        blame(self.spec())(reason)
    }
}

/// Builds the code that a spec names. `design:FILE` and `check:FILE` read that file.
impl FromStr for Code {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self, Error> {
        let open = |path| File::open(path).map_err(Error::Read);
        match spec.split_once(':') {
            Some(("design", path)) => Self::from_alist(path, open(path)?),
            Some(("check", path)) => Self::from_check_file(path, open(path)?),
            _ => PaperCode::parse(spec).map(|code| Self(Kind::Paper(code))),
        }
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
