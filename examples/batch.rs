//! Sends a batch of packed messages over a noisy channel, and compares the two decoders on it.

use wozen::words::Channel;
use wozen::{Code, Decoder, Encoder};

const WORDS: usize = 100_000;

fn main() -> Result<(), wozen::Error> {
    // With K a multiple of 8, messages have no padding, and any bytes will do.
    let code: Code = "sidon:1024:17".parse()?;
    let messages: Vec<u8> = (0..=250).cycle().take(WORDS * code.message_bytes()).collect();
    let mut words = vec![0; WORDS * code.word_bytes()];
    Encoder::new(&code).encode_batch(&messages, &mut words)?;
    Channel::with_ber(code.length(), 0.005, 1)?.corrupt_batch(0, &mut words)?;

    let mut decoded = vec![0; messages.len()];
    for (name, decoder) in
        [("bounded", Decoder::new(&code)), ("iterated", Decoder::iterated(&code)?)]
    {
        let mut failures = Vec::new();
        let report = decoder.decode_batch(&words, &mut decoded, |index| failures.push(index))?;
        println!("{name}: {report:?}; the first failure: {:?}", failures.first());
    }
    assert!(decoded == messages);
    Ok(())
}
