use clap::Args;
use serde_json::json;

use super::info::rate;
use crate::args;
use crate::console::{print, print_json};
use crate::failure::{Outcome, Status};
use crate::global::Global;

const READY_MADE: [(&str, &str); 22] = [
    ("sidon:13", "small enough to check by hand"),
    ("sidon:57", "short words"),
    ("sidon:133", ""),
    ("sidon:307", "a good first choice"),
    ("sidon:553", ""),
    ("sidon:993", ""),
    ("sidon:3783", "a large guaranteed radius"),
    ("sidon:2053:19", "2% of bits with --decoder iterated"),
    ("sidon:2053:15:2", "1% of bits with --decoder iterated"),
    ("sidon:2053:13:4", "0.5% of bits with --decoder iterated"),
    ("sidon:3067:11:10", "0.2% of bits with --decoder iterated"),
    ("sidon:4093:9:20", "0.07% of bits with --decoder iterated"),
    ("rm:5", ""),
    ("rm:7", "the most radius in 32 bytes"),
    ("rm:9", ""),
    ("rm:11", ""),
    ("wozencraft:101", ""),
    ("wozencraft:317", ""),
    ("wozencraft:1019", ""),
    ("cyclic:23:0,1,5,6,7,9,11", "on the Golay code; table decoder"),
    ("bch:5:3", "table decoder"),
    ("bch:6:5", "the most radius in 16 bytes; table decoder"),
];

/// List good ready-made codes
#[derive(Args)]
#[command(after_help = "\
Example:
  wozen codes")]
pub struct Codes;

impl Codes {
    pub fn run(self, global: &Global) -> Outcome {
        let mut rows = Vec::new();
        let mut table =
            format!("{:26}{:>7}{:>11}{:>7}{:>8}", "spec", "length", "dimension", "rate", "radius");
        for (spec, remark) in READY_MADE {
            let code = args::code(spec.as_ref())?;
            let (length, dimension, rate, radius) =
                (code.length(), code.dimension(), rate(&code), code.radius());
            table += format!("\n{spec:26}{length:7}{dimension:11}{rate:7.3}{radius:8}  {remark}")
                .trim_end();
            rows.push(json!({"spec": spec, "length": length, "dimension": dimension, "rate": rate, "radius": radius}));
        }
        if global.json { print_json(&json!({"codes": rows}), false) } else { print(table) }?;
        Ok(Status::Done)
    }
}
