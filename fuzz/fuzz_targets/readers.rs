//! The spec, alist, text and npy readers return a value or an error, and what they accept
//! round-trips. The first byte chooses the reader, and the length of a word.

#![no_main]

use libfuzzer_sys::fuzz_target;
use wozen::words::{Channel, Format, Reader, Writer};
use wozen::{Code, Error};

fuzz_target!(init: wozen_fuzz::use_one_thread(), |bytes: &[u8]| {
    let Some((&choice, file)) = bytes.split_first() else { return };
    let bits = usize::from(choice / 4 % 16) + 1;
    match choice % 4 {
        0 => spec(file),
        1 => alist(file),
        2 => words(file, bits, [Format::Text, Format::Csv, Format::Tsv][usize::from(choice / 64 % 3)]),
        _ => words(file, bits, Format::Npy),
    }
});

fn assert_same(a: &Code, b: &Code) {
    assert!(a.columns().eq(b.columns()) && (a.length(), a.radius()) == (b.length(), b.radius()));
}

fn spec(bytes: &[u8]) {
    // The fuzzer must not open files of its own choosing.
    let Some(spec) = str::from_utf8(bytes)
        .ok()
        .filter(|spec| !spec.starts_with("design:") && !spec.starts_with("check:"))
    else {
        return;
    };
    if let Ok(code) = spec.parse::<Code>() {
        assert!(2 * code.radius() < code.distance() && code.dimension() < code.length());
        assert_same(&code, &code.spec().parse().unwrap());
    }
}

fn alist(file: &[u8]) {
    if let Ok(code) = Code::from_alist("fuzz", file) {
        let mut written = Vec::new();
        code.write_design_alist(&mut written).unwrap();
        assert_same(&code, &Code::from_alist("again", &written[..]).unwrap());
    }
}

fn convert(file: &[u8], bits: usize, from: Format, to: Format) -> Result<Vec<u8>, Error> {
    let mut output = Vec::new();
    Channel::with_errors(bits, 0, 0)?
        .corrupt_stream(Reader::new(file, from), Writer::new(&mut output, to))?;
    Ok(output)
}

fn words(file: &[u8], bits: usize, format: Format) {
    if let Ok(packed) = convert(file, bits, format, Format::Packed) {
        assert!(packed.len() / bits.div_ceil(8) * bits <= file.len(), "bits came from nowhere");
        let written = convert(&packed, bits, Format::Packed, format).unwrap();
        assert_eq!(convert(&written, bits, format, Format::Packed).unwrap(), packed);
    }
}
