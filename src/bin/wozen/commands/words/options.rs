//! The options of `wozen words` that name files and describe them, and the rules that choose each
//! file's format.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use wozen::files::Input;
use wozen::words::{Format, Reader};

use crate::args;
use crate::failure::Failure;
use crate::global::Global;

// The code, the input and the output of any subcommand.
#[derive(Args)]
pub struct Files {
    /// The code (see `wozen codes`)
    #[arg(long, value_name = "SPEC")]
    pub(super) code: OsString,
    /// The file to read, or - for standard input
    pub(super) input: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long)]
    pub(super) output: PathBuf,
    /// The format of input and output [default: by each file's extension; else packed, and the
    /// output as the input]
    #[arg(long)]
    pub(super) format: Option<FormatName>,
    /// The format of the output, if it differs
    #[arg(long, value_name = "FORMAT")]
    pub(super) output_format: Option<FormatName>,
    /// Which bit of a byte comes first in packed and bitstream files; numpy and GNU Radio use msb
    #[arg(long, value_enum, value_name = "ORDER", default_value_t)]
    pub(super) bit_order: BitOrder,
    #[command(flatten)]
    pub(super) framing: Framing,
}

// The files that only a decoder has.
#[derive(Args, Default)]
pub(super) struct SideFiles {
    /// List the words that could not be decoded, by index from 0, one a line
    #[arg(long, value_name = "FILE")]
    pub(super) failures: Option<PathBuf>,
    /// Take the bits that have a 1 in this file as erased; it holds a bare word for each word read
    #[arg(long, value_name = "FILE")]
    pub(super) erasure_mask: Option<PathBuf>,
    /// The format of the mask [default: by its extension or content; else as the input, or packed]
    #[arg(long, value_name = "FORMAT", requires = "erasure_mask")]
    pub(super) mask_format: Option<FormatName>,
    /// Write a CSV table with a row for each word: word,ok,iterations,bits_corrected
    #[arg(long, value_name = "FILE")]
    pub(super) word_stats: Option<PathBuf>,
    /// Write the posterior LLRs of the output's bits, as npy float32; it needs belief propagation
    #[arg(long, value_name = "FILE")]
    pub(super) soft_output: Option<PathBuf>,
}

// Where the words lie in the input.
#[derive(Args)]
pub(super) struct Framing {
    /// Pass over a header of this size; words are counted from the first that is read
    #[arg(long, value_name = "SIZE", value_parser = args::size)]
    pub(super) skip: Option<u64>,
    /// The distance from the start of one word to the start of the next, if other bytes lie between
    #[arg(long, value_name = "SIZE", value_parser = args::size)]
    pub(super) stride: Option<u64>,
    /// Stop after N words
    #[arg(long, value_name = "N", value_parser = args::whole_number)]
    pub(super) count: Option<u64>,
    /// Drop a last word that is cut off, instead of failing
    #[arg(long)]
    pub(super) allow_partial: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum FormatName {
    /// Eight bits to a byte, and each word on a byte boundary
    Packed,
    /// Eight bits to a byte, and the words back to back with no padding
    Bitstream,
    /// One byte of 0 or 1 for each bit
    Unpacked,
    /// One word a line (.txt, .csv, .tsv)
    Text,
    /// A numpy array with one word in each row (.npy)
    Npy,
    /// LLRs as raw little-endian floats; the output is packed
    F32,
    /// LLRs as signed bytes; the output is packed
    I8,
    /// Soft bits as unsigned bytes, whose LLR is 127.5 less the byte; the output is packed
    U8,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum BitOrder {
    #[default]
    Lsb,
    Msb,
}

impl Files {
    /// A reader of a file, and its format: the `chosen` one, or else that of the file's extension or
    /// content, or else the `default`.
    pub(super) fn reader<'a>(
        &self,
        input: &Input,
        chosen: Option<FormatName>,
        default: FormatName,
        global: &Global,
    ) -> Result<(Reader<'a>, FormatName), Failure> {
        let reading = Failure::reading(input.path());
        let known = chosen.or_else(|| FormatName::of_path(input.path()));
        let name = known.unwrap_or(default);
        let format = name.format(input.path(), self.bit_order);
        let file = input.file().try_clone().map_err(&reading)?;
        let mut reader = match input.size() {
            Some(_) if !global.no_mmap => crate::map::reader(file, format),
            _ => Reader::from_file(file, format),
        };
        let is_npy = known.is_none() && reader.detect_npy().map_err(reading)?;
        Ok((reader, if is_npy { FormatName::Npy } else { name }))
    }

    pub(super) fn output_format(&self, input_format: FormatName, global: &Global) -> FormatName {
        if let Some(format) = self.output_format {
            return format;
        }
        let named = FormatName::of_path(&self.output);
        let candidates = [self.format, named, Some(input_format)];
        let of_bits = candidates.into_iter().flatten().find(|format| !format.is_soft());
        let format = of_bits.unwrap_or(FormatName::Packed);
        if named.is_some_and(|named| named != format) {
            global.note("the output is as --format says, whatever its name; see --output-format");
        }
        format
    }
}

impl Framing {
    pub(super) fn apply<'a>(&self, reader: Reader<'a>) -> Reader<'a> {
        let reader = self.skip.into_iter().fold(reader, Reader::with_skip);
        let reader = self.stride.into_iter().fold(reader, Reader::with_stride);
        self.count.into_iter().fold(reader, Reader::with_count)
    }
}

impl FormatName {
    pub(super) fn is_soft(self) -> bool {
        matches!(self, Self::F32 | Self::I8 | Self::U8)
    }

    /// The format that a file's extension names.
    fn of_path(path: &Path) -> Option<Self> {
        Format::of_path(path)
            .map(|format| if format == Format::Npy { Self::Npy } else { Self::Text })
    }

    pub(super) fn format(self, path: &Path, order: BitOrder) -> Format {
        match (self, order) {
            (Self::Packed, BitOrder::Lsb) => Format::Packed,
            (Self::Packed, BitOrder::Msb) => Format::PackedMsb,
            (Self::Bitstream, BitOrder::Lsb) => Format::Bitstream,
            (Self::Bitstream, BitOrder::Msb) => Format::BitstreamMsb,
            (Self::Unpacked, _) => Format::Unpacked,
            (Self::Text, _) => match Format::of_path(path) {
                Some(format @ (Format::Csv | Format::Tsv)) => format,
                _ => Format::Text,
            },
            (Self::Npy, _) => Format::Npy,
            (Self::F32, _) => Format::F32,
            (Self::I8, _) => Format::I8,
            (Self::U8, _) => Format::U8,
        }
    }
}
