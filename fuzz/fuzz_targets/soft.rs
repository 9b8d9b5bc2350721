//! The readers of parity-check matrices and of ratios return a value or an error, and what they
//! accept makes sense. The first byte chooses the reader, and the length of a word.

#![no_main]

use libfuzzer_sys::fuzz_target;
use wozen::words::{Format, Reader, Writer};
use wozen::{Code, Decoder, Encoder};

fuzz_target!(init: wozen_fuzz::use_one_thread(), |bytes: &[u8]| {
    let Some((&choice, file)) = bytes.split_first() else { return };
    let length = usize::from(choice / 8) + 1;
    match choice % 8 {
        0..4 => matrix(file),
        format => ratios(file, length, [Format::Text, Format::Npy, Format::F32, Format::I8][usize::from(format - 4)]),
    }
});

fn matrix(file: &[u8]) {
    let Ok(code) = Code::from_check_file("fuzz", file) else { return };
    // A short .qc file can describe a code that is slow to use.
    let columns = code.length() + code.punctured().len();
    if columns > 4096 {
        return;
    }
    let again =
        Code::from_check_rows("again", columns, code.check_rows(), code.punctured()).unwrap();
    assert_eq!(again.message_positions(), code.message_positions());
    let message = wozen::simulate::random_messages(&code, 1, 0);
    let (mut word, mut decoded) = (vec![0; code.word_bytes()], message.clone());
    Encoder::new(&code).encode_batch(&message, &mut word).unwrap();
    let report = Decoder::new(&code).decode_batch(&word, &mut decoded, |_| ()).unwrap();
    assert!(!code.punctured().is_empty() || (report.clean == 1 && decoded == message));
}

/// A code without checks decodes each word to its signs.
fn ratios(file: &[u8], length: usize, format: Format) {
    let (code, mut signs) =
        (Code::from_check_rows("none", length, [[0; 0]], &[]).unwrap(), Vec::new());
    let (reader, writer) = (Reader::new(file, format), Writer::new(&mut signs, Format::Unpacked));
    if let Ok(report) =
        Decoder::new(&code).with_iterations(1).decode_soft_stream(reader, writer, |_| ())
    {
        assert_eq!(signs.len() as u64, report.words * length as u64);
        assert!(signs.len() <= file.len(), "ratios came from nowhere");
        assert!(format != Format::I8 || signs.into_iter().eq(file.iter().map(|byte| byte >> 7)));
    }
}
