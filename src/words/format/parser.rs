//! What every format's reader is.

use crate::Error;

/// A format's reader, for words of one length.
pub(crate) trait Parser {
    /// Fills a buffer of whole words, and returns how many. They are fewer only at the end.
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error>;
}
