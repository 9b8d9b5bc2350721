//! `wozen codes`: a table of ready-made specs, with their sizes and radii, and the families of
//! the standards' codes.

use clap::Args;
use serde_json::json;

use super::info::rate;
use crate::args;
use crate::console::{print, print_json};
use crate::failure::{Outcome, Status};
use crate::global::Global;

const READY_MADE: [(&str, &str); 41] = [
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
    ("bch:5:3", ""),
    ("bch:7:7", ""),
    ("fourier:6", "the most radius in 16 bytes"),
    ("fourier:8", "twice the radius of rm:8"),
    ("fourier:10", ""),
    ("plain-bch:13:8:4096", "512 bytes and 13 of ECC, as on flash chips"),
    ("plain-bch:14:24:8192", "1,024 bytes and 42 of ECC"),
    ("plain-bch:14:40:8192", "1,024 bytes and 70 of ECC"),
    ("shorten:128:sidon:133", "messages of 16 bytes"),
    ("shorten:256:sidon:273", "messages of 32 bytes"),
    ("shorten:512:sidon:553", "messages of 64 bytes"),
    ("shorten:1024:sidon:1057", "messages of 128 bytes"),
    ("shorten:4096:sidon:4161", "messages of 512 bytes"),
    ("nr:8448:9600:0:6", "5G: the largest code block, in 64-QAM"),
    ("nr-bg1:384", "5G: its whole mother code"),
    ("nr-bg2:64", "5G: for short blocks and low rates"),
    ("dvbs2:1/2", "DVB-S2: a normal frame"),
    ("dvbs2:3/4:short", "DVB-S2: a short frame"),
    ("ar4ja:1024:1/2", "CCSDS: for deep space"),
    ("ccsds-c2", "CCSDS: for near Earth"),
    ("ccsds-tc:128", "CCSDS: for telecommands"),
];

/// For each family of the standards' LDPC codes: its form, and the values of its fields.
const FAMILIES: [(&str, &str); 7] = [
    ("nr:K:E[:RV[:QM]]", "5G: a code block of K bits, sent as E bits in symbols of QM"),
    ("nr-bg1:Z[:K:E[:RV[:QM]]]", "5G: base graph 1, at any of the 51 sizes Z from 2 to 384"),
    ("nr-bg2:Z[:K:E[:RV[:QM]]]", "5G: base graph 2"),
    (
        "dvbs2:RATE[:short]",
        "DVB-S2: 1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9, and 9/10 unless short",
    ),
    ("ar4ja:K:RATE", "CCSDS telemetry: K of 1024, 4096 or 16384, at 1/2, 2/3 or 4/5"),
    ("ccsds-c2", "CCSDS telemetry: the (8160, 7136) code"),
    ("ccsds-tc:N", "CCSDS telecommands: N of 128, 256 or 512"),
];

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
            let length = code.length();
            let dimension = code.dimension();
            let rate = rate(&code);
            let radius = code.radius();
            table += format!("\n{spec:26}{length:7}{dimension:11}{rate:7.3}{radius:8}  {remark}")
                .trim_end();
            rows.push(json!({
                "spec": spec,
                "length": length,
                "dimension": dimension,
                "rate": rate,
                "radius": radius,
            }));
        }
        table += "\n\nThe LDPC codes of standards, by family:";
        let mut families = Vec::new();
        for (form, description) in FAMILIES {
            table += &format!("\n{form:26}{description}");
            families.push(json!({"form": form, "description": description}));
        }
        if global.json {
            print_json(&json!({"codes": rows, "families": families}), false)
        } else {
            print(table)
        }?;
        Ok(Status::Done)
    }
}
