//! One of the paper's codes, under its name.

use std::fmt;
use std::sync::Arc;

use super::family::{Construction, Design, Family};
use super::matrix::Matrix;
use super::{design, spec, weldon};
use crate::Error;
use crate::code::refusal::{Refusal, blame};
use crate::gf2::Sparse;

/// A code whose words are a message m followed by its parity A·m. Clones share their data.
///
/// The paper's decoders and the protected files take this type, and so never meet another kind.
#[derive(Clone)]
pub(crate) struct PaperCode {
    spec: Arc<str>,
    construction: Arc<Construction>,
}

impl PaperCode {
    /// Parses any spec but those that name a file.
    pub(crate) fn parse(spec: &str) -> Result<Self, Error> {
        Self::named(spec.trim(), spec::construct(spec.trim()))
    }

    /// The code of a design matrix that was read from a file.
    pub(in crate::code) fn design(spec: &str, matrix: Matrix) -> Result<Self, Error> {
        Self::named(spec, design::construct(matrix))
    }

    fn named(spec: &str, construction: Result<Construction, Refusal>) -> Result<Self, Error> {
        Ok(Self { spec: spec.into(), construction: Arc::new(construction.map_err(blame(spec))?) })
    }

    pub(crate) fn spec(&self) -> &str {
        &self.spec
    }

    pub(crate) fn length(&self) -> usize {
        self.dimension() + self.checks()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.matrix().columns() - usize::from(self.is_weldon())
    }

    /// The parity bits of a codeword.
    pub(crate) fn checks(&self) -> usize {
        let matrix = self.matrix();
        matrix.rows() - if self.is_weldon() { matrix.lists().len() } else { 0 }
    }

    pub(crate) fn word_bytes(&self) -> usize {
        self.length().div_ceil(8)
    }

    pub(crate) fn distance(&self) -> usize {
        self.construction.distance
    }

    pub(crate) fn radius(&self) -> usize {
        self.construction.radius
    }

    /// The least weight d of a column, for the codes that the majority decoder serves.
    pub(crate) fn weight(&self) -> Option<usize> {
        self.parameters().map(|design| design.weight)
    }

    pub(in crate::code) fn overlap(&self) -> Option<usize> {
        self.parameters().map(|design| design.overlap)
    }

    pub(in crate::code) fn balanced_distance(&self) -> Option<usize> {
        self.parameters()?.balanced_distance(self.matrix())
    }

    /// The parity bits that a message bit enters, rising.
    pub(crate) fn column(&self, bit: usize) -> Vec<usize> {
        if self.is_weldon() {
            weldon::column(self.matrix(), bit)
        } else {
            self.matrix().column(bit)
        }
    }

    /// The columns of the parity-check matrix (A | I).
    pub(in crate::code) fn check_columns(&self) -> impl Iterator<Item = Vec<usize>> + Clone {
        let identity = (0..self.checks()).map(|row| vec![row]);
        (0..self.dimension()).map(|bit| self.column(bit)).chain(identity)
    }

    /// Its rows.
    pub(crate) fn check_rows(&self) -> Sparse {
        Sparse::from_columns(self.checks(), self.check_columns())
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

    fn parameters(&self) -> Option<&Design> {
        match self.family() {
            Family::Design(design) | Family::Weldon(design) => Some(design),
            Family::Cyclic(_) => None,
        }
    }
}

impl fmt::Debug for PaperCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Code").field(&self.spec).finish()
    }
}
