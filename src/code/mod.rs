//! What a code is: its spec, its matrix and its bounds. One file per construction.

mod alist;
mod bch;
mod cyclic;
mod design;
mod error_table;
mod exact;
mod matrix;
mod reed_muller;
mod sidon;
mod spec;
mod splitmix;
mod weldon;

use std::fmt;
use std::io::{Read, Write};
use std::str::FromStr;
use std::sync::Arc;

pub(crate) use cyclic::{Cyclic, InnerCode};
pub(crate) use design::Design;
pub(crate) use error_table::ErrorTable;
pub use exact::ExactDistance;
pub(crate) use matrix::{Matrix, Shape};
pub(crate) use reed_muller::ReedMuller;

use crate::Error;

/// A binary code whose codewords are a message m followed by its parity A·m.
///
/// Parse one from a spec such as `sidon:307`; `docs/codes.md` lists them all. A
/// spec names the same code in every release. Clones share their data.
///
/// ```
/// let code: wozen::Code = "sidon:307".parse()?;
/// assert_eq!((code.length(), code.dimension(), code.radius()), (614, 307, 9));
/// # Ok::<(), wozen::Error>(())
/// ```
#[derive(Clone)]
pub struct Code {
    spec: Arc<str>,
    construction: Arc<Construction>,
}

/// A code without its name.
struct Construction {
    /// For a Weldon code, the matrix of the t-circulant code that it is made from.
    matrix: Matrix,
    family: Family,
    distance: usize,
    radius: usize,
}

/// The paper's three kinds of code, one for each of its figures.
pub(crate) enum Family {
    Design(Design),
    Cyclic(Cyclic),
    Weldon(Design),
}

/// Why a construction is impossible, and what would work.
type Refusal = String;

impl Code {
    fn named(spec: &str, construction: Result<Construction, Refusal>) -> Result<Self, Error> {
        match construction {
            Ok(construction) => {
                Ok(Self { spec: spec.into(), construction: Arc::new(construction) })
            }
            Err(reason) => Err(Error::Code { spec: spec.into(), reason }),
        }
    }

    /// Parses any spec but `design:FILE`, and so reads no file.
    pub(crate) fn self_contained(spec: &str) -> Result<Self, Error> {
        Self::named(spec.trim(), spec::construct(spec.trim()))
    }

    /// The code `design:NAME`, whose design matrix A is read from an alist file.
    pub fn from_alist(name: &str, alist: impl Read) -> Result<Self, Error> {
        Self::named(&format!("design:{name}"), design::construct(alist::read(alist)?))
    }

    /// Writes the design matrix A as an alist file.
    pub fn write_design_alist(&self, output: impl Write) -> Result<(), Error> {
        alist::write(self.checks(), (0..self.dimension()).map(|i| self.column(i)), output)
    }

    /// Writes the parity-check matrix (A | I) as an alist file.
    pub fn write_check_alist(&self, output: impl Write) -> Result<(), Error> {
        let identity = (0..self.checks()).map(|row| vec![row]);
        alist::write(
            self.checks(),
            (0..self.dimension()).map(|i| self.column(i)).chain(identity),
            output,
        )
    }

    /// The spec that names this code.
    pub fn spec(&self) -> &str {
        &self.spec
    }

    /// The bits of a codeword.
    pub fn length(&self) -> usize {
        self.dimension() + self.checks()
    }

    /// The bits of a message.
    pub fn dimension(&self) -> usize {
        self.matrix().columns() - usize::from(self.is_weldon())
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
        self.construction.distance
    }

    /// The number of errors that are always corrected.
    pub fn radius(&self) -> usize {
        self.construction.radius
    }

    /// The exponents of each circulant's first column. For `design:`, the rows of each column.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.matrix().lists().iter().map(Vec::as_slice)
    }

    /// The least weight d of a column, for the codes that the majority decoder serves.
    pub fn weight(&self) -> Option<usize> {
        self.design().map(|design| design.weight)
    }

    /// The most rows b that two columns share, for the same codes. It is at least 1.
    pub fn overlap(&self) -> Option<usize> {
        self.design().map(|design| design.overlap)
    }

    /// The paper's balanced distance, for t-circulant designs and their Weldon codes.
    pub fn balanced_distance(&self) -> Option<usize> {
        self.design()?.balanced_distance(self.matrix())
    }

    /// Finds the true minimum distance by enumeration.
    ///
    /// Every code of dimension up to 32 is served, and larger ones where the work is small enough.
    pub fn exact_distance(&self) -> Result<ExactDistance, Error> {
        exact::enumerate(self).map_err(|reason| self.refusal(reason))
    }

    pub(crate) fn refusal(&self, reason: Refusal) -> Error {
        Error::Code { spec: self.spec().into(), reason }
    }

    /// The parity bits of a codeword.
    pub(crate) fn checks(&self) -> usize {
        let matrix = self.matrix();
        matrix.rows() - if self.is_weldon() { matrix.lists().len() } else { 0 }
    }

    /// The parity bits that a message bit enters, rising.
    pub(crate) fn column(&self, bit: usize) -> Vec<usize> {
        if self.is_weldon() {
            weldon::column(self.matrix(), bit)
        } else {
            self.matrix().column(bit)
        }
    }

    pub(crate) fn matrix(&self) -> &Matrix {
        &self.construction.matrix
    }

    pub(crate) fn family(&self) -> &Family {
        &self.construction.family
    }

    pub(crate) fn is_weldon(&self) -> bool {
        matches!(self.family(), Family::Weldon(_))
    }

    fn design(&self) -> Option<&Design> {
        match self.family() {
            Family::Design(design) | Family::Weldon(design) => Some(design),
            Family::Cyclic(_) => None,
        }
    }
}

/// Builds the code that a spec names. `design:FILE` reads that file.
impl FromStr for Code {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self, Error> {
        match spec.strip_prefix("design:") {
            Some(path) => Self::from_alist(path, std::fs::File::open(path).map_err(Error::Read)?),
            None => Self::self_contained(spec),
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
        f.debug_tuple("Code").field(&self.spec).finish()
    }
}
