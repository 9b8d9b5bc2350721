//! Protects a stream in a file, damages the file, and restores the stream.

use std::io::{self, Read, Seek, Write};

use wozen::archive::{self, Archive, Options, Source};

const SIZE: u64 = 20 << 20;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut file = tempfile::tempfile()?;
    let info = archive::encode(
        io::repeat(b'w').take(SIZE),
        &file,
        &Options::default().with_redundancy(25)?,
    )?;
    println!("{} bytes are stored in {}, with {}", info.length, info.stored_length, info.spec);

    file.rewind()?;
    file.write_all(&vec![0; 3 << 20])?;

    let mut restored = Vec::new();
    let report = Archive::new(Source::random(&file)).decode(&mut restored)?;
    println!("{} of {} sectors were damaged", report.damaged_sectors, report.sectors);
    assert!(restored == vec![b'w'; SIZE as usize]);
    Ok(())
}
