//! Encodes one message, flips as many bits as the code guarantees to correct, and decodes it.

use wozen::bitvec::prelude::*;
use wozen::{Code, Decoder, Encoder};

fn main() -> Result<(), wozen::Error> {
    let code: Code = "sidon:13".parse()?;
    let message = bits![1, 0, 1, 1, 0, 0, 1, 0, 1, 1, 1, 0, 0];
    let mut word = Encoder::new(&code).encode(message)?;
    println!("sent     {word:b}");

    for coordinate in [3, 20] {
        let bit = word[coordinate];
        word.set(coordinate, !bit);
    }
    println!("received {word:b}");

    let decoded = Decoder::new(&code).decode(&word)?.expect("two errors are within the radius");
    println!("decoded  {decoded:b}");
    assert_eq!(decoded, message);
    Ok(())
}
