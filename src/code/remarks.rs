//! Remarks on a code that is valid, but is probably not the one that its user meant.
//!
//! The command prints them, and Python raises them as warnings.

use super::code::Code;

/// Standard parity-check matrices have columns of at most this weight.
const LIGHT_COLUMN: usize = 6;

impl Code {
    /// Signs that another code was meant, each as a sentence that says what to do: a matrix that
    /// looks transposed, a punctured bit that is in no check, and the like. Later releases may
    /// word them differently, and find more.
    ///
    /// ```
    /// let code = wozen::Code::from_check_rows("h", 4, [[0, 1, 2]], &[3])?;
    /// assert!(code.remarks()[0].contains("column 3 is punctured and is in no check"));
    /// # Ok::<(), wozen::Error>(())
    /// ```
    pub fn remarks(&self) -> Vec<String> {
        let found = [self.looks_like_checks(), self.looks_transposed(), self.unchecked_puncture()];
        let remarks = self.base().file_remarks().iter().cloned().chain(found.into_iter().flatten());
        remarks.map(|remark| format!("{}: {remark}", self.spec())).collect()
    }

    /// A design matrix that is wide and light, as a parity-check matrix is.
    fn looks_like_checks(&self) -> Option<String> {
        let base = self.base();
        let name = base.spec().strip_prefix("design:")?;
        (2 * base.dimension() > base.length() && base.weight()? <= LIGHT_COLUMN).then(|| {
            format!(
                "the file looks like a parity-check matrix H, but design: takes it as the A of \
                 another code, (A | I); for the code that H defines, use check:{name}"
            )
        })
    }

    /// With more checks than bits, a code has a message only where many checks are dependent.
    fn looks_transposed(&self) -> Option<String> {
        let rows = self.mother().checks();
        let columns = self.mother().length();
        (self.is_check() && rows > columns).then(|| {
            format!(
                "the matrix has {rows} rows and only {columns} columns, so it may be transposed; \
                 H has a row for each check and a column for each bit"
            )
        })
    }

    fn unchecked_puncture(&self) -> Option<String> {
        let punctured = &self.map().punctured;
        punctured.iter().next()?;
        let weights = self.mother().column_weights();
        let column = punctured.iter().find(|&column| weights[column] == 0)?;
        Some(format!(
            "column {column} is punctured and is in no check, so nothing can recover that bit and \
             no word will decode"
        ))
    }
}
