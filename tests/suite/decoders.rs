//! Encoders and decoders, against known answers and the reference.

use proptest::prelude::{any, proptest};
use proptest::sample::subsequence;
use proptest::strategy::{Just, Strategy};
use rand::RngExt;
use rayon::prelude::*;
use serde_json::Value;
use wozen::bitvec::prelude::*;
use wozen::simulate::{Noise, Simulation};
use wozen::words::Channel;
use wozen::{Backend, Code, Decoder, Encoder, Error, Report};

use crate::agreement::{Case, assert_agreement};
use crate::{code, data_file, encode, messages, noise, random, seeded};

/// Words at, below and beyond the radius, and some that are mere noise.
pub fn random_cases(code: &Code, count: usize, seed: u64) -> Vec<Case> {
    let mut random = random(seed);
    let radius = code.radius();
    let case = |i: usize| {
        let weight = [
            radius,
            radius + 1,
            0,
            radius.saturating_sub(1),
            radius,
            radius + 2,
            1,
            2 * radius + 1,
            code.length() / 2,
        ][i % 9];
        let mut errors: Vec<usize> = Vec::new();
        while errors.len() < weight.min(code.length()) {
            errors.extend(
                Some(random.random_range(0..code.length())).filter(|i| !errors.contains(i)),
            );
        }
        Case { message: (0..code.dimension()).map(|_| random.random()).collect(), errors }
    };
    (0..count).map(case).collect()
}

#[test]
fn every_back_end_gives_the_known_answers() {
    let known: Value =
        serde_json::from_slice(&std::fs::read(data_file("known_answers.json")).unwrap()).unwrap();
    let codes = known["codes"].as_array().unwrap();
    assert_eq!(codes.len(), 15);
    for entry in codes {
        let code = code(entry["spec"].as_str().unwrap());
        assert_eq!(
            [code.length(), code.dimension(), code.radius()].map(Value::from),
            ["length", "dimension", "radius"].map(|key| entry[key].clone())
        );
        assert_eq!(code.columns().collect::<Value>(), entry["columns"], "{code}");
        let field = |key: &str| -> Vec<u8> {
            let hex: String = entry["words"]
                .as_array()
                .unwrap()
                .iter()
                .map(|word| word[key].as_str().unwrap())
                .collect();
            (0..hex.len())
                .step_by(2)
                .map(|i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap())
                .collect()
        };
        for backend in Backend::available() {
            let mut words = vec![0; 3 * code.word_bytes()];
            let mut decoded = vec![0; 3 * code.message_bytes()];
            Encoder::new(&code)
                .with_backend(backend)
                .encode_batch(&field("message"), &mut words)
                .unwrap();
            let report = Decoder::new(&code)
                .with_backend(backend)
                .decode_batch(&field("received"), &mut decoded, |_| ())
                .unwrap();
            assert_eq!(
                (words, decoded),
                (field("codeword"), field("message")),
                "{code} on {backend}"
            );
            assert_eq!(report.bits_corrected, 3 * code.radius() as u64);
        }
    }
}

#[test]
fn every_family_agrees_with_the_reference() {
    let design = format!("design:{}", data_file("irregular.alist").display());
    let common = [
        "sidon:7",
        "sidon:64",
        "sidon:128",
        "sidon:307",
        "sidon:512",
        "sidon:1057",
        "sidon:2053:19",
        "sidon:211:5:3",
        "circulant:1:0",
        "circulant:2:0:1",
        "circulant:3:0,1",
        "circulant:31:0,1,2,5,11,19",
        "circulant:65:0,1,4:0,2,7:0,8,20",
        "rm:3",
        "rm:4",
        "rm:5",
        "rm:6",
        "rm:7",
        "rm:8",
        "wozencraft:11",
        "wozencraft:317",
        "wozencraft:101:5",
        "weldon:3:1",
        "weldon:37:0,1,4:0,2,7",
        "weldon:101:0,1,4:0,2,7:0,8,20",
        "cyclic:1:0",
        "cyclic:7:0",
        "cyclic:14:0,2,6",
        "cyclic:23:0,1,5,6,7,9,11",
        "bch:3:3",
        "bch:4:2",
        "bch:5:3",
        "bch:7:2",
        &design,
    ];
    let slow = [
        ("rm:9", 45),
        ("rm:10", 18),
        ("rm:11", 9),
        ("rm:12", 6),
        ("bch:6:5", 18),
        ("sidon:4161", 18),
    ];
    let all: Vec<_> = slow.into_iter().chain(common.map(|spec| (spec, 270))).collect();
    all.into_par_iter().for_each(|(spec, count)| {
        let code = code(spec);
        assert_agreement(&code, &random_cases(&code, count, 1));
    });
}

#[test]
fn the_algebraic_decoders_agree_with_the_reference() {
    let short = [
        "fourier:3",
        "fourier:4",
        "fourier:5",
        "fourier:6",
        "fourier:7",
        "bch:6:3",
        "bch:7:5",
        "bch:7:7",
        "plain-bch:3:1",
        "plain-bch:3:3",
        "plain-bch:4:2:1",
        "plain-bch:6:13",
        "plain-bch:8:16:64:0x171",
        "plain-bch:9:7:448",
        "plain-bch:10:9:304",
        "plain-bch:13:2:100",
        "plain-bch:16:3:70",
    ];
    let long = [
        "fourier:8",
        "fourier:10",
        "bch:9:15",
        "bch:10:7",
        "plain-bch:12:64:2000",
        "plain-bch:13:4:4096",
        "plain-bch:13:72:1024:0x2027",
        "plain-bch:14:24:8192:0x4443",
        "plain-bch:15:17:999",
        "plain-bch:16:128:500",
    ];
    let all = Vec::from_iter(
        short.map(|spec| (spec, 540)).into_iter().chain(long.map(|spec| (spec, 18))),
    );
    all.into_par_iter().for_each(|(spec, count)| {
        let code = code(spec);
        assert_agreement(&code, &random_cases(&code, count, 1));
    });
}

/// The reference is too slow for these. Each word has its own number of errors, up to the radius.
#[test]
fn the_longest_algebraic_codes_correct_their_radius() {
    for spec in [
        "fourier:9",
        "fourier:11",
        "fourier:12",
        "bch:11:31",
        "bch:12:31",
        "plain-bch:16:12:32208",
        "plain-bch:14:128",
    ] {
        let code = code(spec);
        let count = 2 * code.radius();
        let sent = messages(&code, count, 6);
        let mut words = encode(&code, &sent);
        for (i, word) in words.chunks_mut(code.word_bytes()).enumerate() {
            Channel::with_errors(code.length(), 1 + i / 2, 6)
                .unwrap()
                .corrupt_batch(i as u64, word)
                .unwrap();
        }
        let mut decoded = vec![0; sent.len()];
        let report = Decoder::new(&code).decode_batch(&words, &mut decoded, |_| ()).unwrap();
        assert!(decoded == sent, "{spec}");
        assert_eq!(report.bits_corrected as usize, code.radius() * (code.radius() + 1));
    }
}

/// Linux XORs each ECC with this mask, which makes a sector of 0xFF a codeword.
#[test]
fn plain_bch_has_the_parity_of_the_linux_kernel() {
    let word = encode(&code("plain-bch:13:8:4096"), &[0xff; 512]);
    let mask =
        String::from_iter(word[512..].iter().map(|byte| format!("{:02x}", !byte.reverse_bits())));
    assert_eq!(mask, "ef512e09ed939ac29779e524b5");
}

#[test]
fn a_vote_of_hundreds_is_counted_right() {
    let exponents: Vec<String> = (1..=600).map(|i| (i * i % 1201).to_string()).collect();
    let code = code(&format!("circulant:1201:{}", exponents.join(",")));
    assert_eq!(code.radius(), 1);
    assert_agreement(&code, &random_cases(&code, 9, 2));
}

#[test]
fn every_pattern_up_to_the_radius_is_corrected() {
    let specs = [
        "sidon:7",
        "sidon:13",
        "sidon:31",
        "circulant:13:0,1,4:0,2,7",
        "rm:3",
        "rm:4",
        "rm:5",
        "weldon:13:0,1,3,9",
        "wozencraft:29",
        "cyclic:23:0,1,5,6,7,9,11",
    ];
    specs.into_par_iter().for_each(|spec| {
        let code = code(spec);
        let mut random = random(3);
        let mut patterns = vec![Vec::<usize>::new()];
        for weight in 0..code.radius() {
            let grow = |pattern: &Vec<usize>| {
                Vec::from_iter(
                    (0..*pattern.last().unwrap_or(&code.length()))
                        .map(|i| [&pattern[..], &[i]].concat()),
                )
            };
            patterns.extend(Vec::from_iter(
                patterns.iter().filter(|pattern| pattern.len() == weight).flat_map(grow),
            ));
        }
        let case = |errors| Case {
            message: (0..code.dimension()).map(|_| random.random()).collect(),
            errors,
        };
        assert_agreement(&code, &patterns.into_iter().map(case).collect::<Vec<_>>());
    });
}

#[test]
fn batch_sizes_either_side_of_every_lane_and_chunk_boundary() {
    // A chunk of sidon:133 has 31,232 words.
    let lanes = [0, 1, 127, 128, 129, 255, 256, 257, 511, 512, 513, 516, 517, 1023, 1024, 1025];
    let sizes = ["sidon:7", "rm:5", "wozencraft:37"]
        .into_iter()
        .flat_map(|spec| lanes.map(|count| (spec, count)));
    let sizes: Vec<_> =
        sizes.chain([31_231, 31_232, 31_233].map(|count| ("sidon:133", count))).collect();
    sizes.into_par_iter().for_each(|(spec, count)| {
        let code = code(spec);
        assert_agreement(&code, &random_cases(&code, count, 4));
    });
}

#[test]
fn calls_on_few_words_give_what_one_call_on_all_does() {
    let specs = ["sidon:13", "sidon:307", "wozencraft:37", "rm:5", "plain-bch:6:3:21"];
    let derived = ["shorten:9:sidon:57", "shorten:20:plain-bch:6:3", "puncture:2:sidon:57"];
    for code in specs.into_iter().chain(derived).map(code) {
        let mut words = encode(&code, &messages(&code, 600, 1));
        for (word, case) in words.chunks_mut(code.word_bytes()).zip(random_cases(&code, 600, 1)) {
            let bits = word.view_bits_mut::<Lsb0>();
            case.errors.iter().for_each(|&i| *bits.get_mut(i).unwrap() ^= true);
            bits[code.length()..].fill(true);
        }
        let decoders = [Decoder::new(&code)].into_iter().chain(Decoder::iterated(&code));
        for decoder in decoders.flat_map(|each| [each.clone(), each.with_codewords(true)]) {
            let decode = |count: usize, size: usize| {
                let mut output = vec![0xaa; 600 * size];
                let mut report = Report::default();
                let mut failures = Vec::new();
                let calls =
                    words.chunks(count * code.word_bytes()).zip(output.chunks_mut(count * size));
                for (first, (words, output)) in (0..).step_by(count).zip(calls) {
                    report += decoder.decode_batch(words, output, |i| failures.push(first + i))?;
                }
                Ok::<_, Error>((output, report, failures))
            };
            // A decoder takes one of these sizes of output, and refuses the other.
            let [messages, codewords] = [code.message_bytes(), code.word_bytes()].map(|size| {
                let all = decode(600, size).ok();
                for count in [1, 2, 8, 10, 40, 200] {
                    assert!(decode(count, size).ok() == all, "{decoder:?} on {count} words");
                }
                all
            });
            let (_, report, _) = messages.xor(codewords).unwrap();
            assert!(report.corrected > 0 && report.failed > 0, "{decoder:?}");
        }
    }
}

#[test]
fn the_handler_of_a_failure_may_decode_too() {
    let decoder = Decoder::new(&code("rm:5"));
    let words = [[0; 8], *b"no codes", [1, 0, 0, 0, 0, 0, 0, 0]];
    let mut inner = Vec::new();
    let decode_last = |word| {
        let report = decoder.decode_batch(&words[2], &mut [0; 4], drop).unwrap();
        inner.push((word, report.corrected));
    };
    let report = decoder.decode_batch(words.as_flattened(), &mut [0; 12], decode_last).unwrap();
    assert_eq!((report.clean, report.failed, report.corrected), (1, 1, 1));
    assert_eq!(inner, [(1, 1)]);
}

#[test]
fn blocks_of_only_clean_words_are_right() {
    for code in ["sidon:57", "rm:5", "wozencraft:37"].map(code) {
        let clean = |case: Case| Case { errors: Vec::new(), ..case };
        assert_agreement(
            &code,
            &random_cases(&code, 600, 5).into_iter().map(clean).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn long_cyclic_codes_correct_their_radius() {
    for (spec, radius) in [("bch:6:6", 5), ("bch:8:3", 3), ("bch:10:2", 2), ("bch:12:1", 1)] {
        let code = code(spec);
        let sent = messages(&code, 200, 6);
        let mut words = encode(&code, &sent);
        let mut decoded = vec![0; sent.len()];
        Channel::with_errors(code.length(), radius, 6)
            .unwrap()
            .corrupt_batch(0, &mut words)
            .unwrap();
        let report = Decoder::new(&code).decode_batch(&words, &mut decoded, |_| ()).unwrap();
        assert!(code.radius() == radius && report.corrected == 200 && decoded == sent, "{spec}");
    }
}

#[test]
fn iterated_voting_survives_two_percent_and_rejects_noise() {
    for code in ["sidon:2053:19", "wozencraft:2053:19"].map(code) {
        let decoder = Decoder::iterated(&code).unwrap();
        let sent = messages(&code, 20_000, 7);
        let mut words = encode(&code, &sent);
        let mut decoded = vec![0; sent.len()];
        Channel::with_ber(code.length(), 0.02, 7).unwrap().corrupt_batch(0, &mut words).unwrap();
        assert_eq!(decoder.decode_batch(&words, &mut decoded, |_| ()).unwrap().corrected, 20_000);
        assert!(decoded == sent);
        let report = decoder.decode_batch(
            &noise(2000 * code.word_bytes(), 8),
            &mut decoded[..sent.len() / 10],
            |_| (),
        );
        assert_eq!(report.unwrap().failed, 2000);
    }
    assert!(matches!(Decoder::iterated(&code("rm:5")), Err(Error::Code { .. })));
}

/// Past the radius nothing but the first release says which words are lost. The lengths leave a
/// last window of each width.
#[test]
fn iterated_voting_loses_the_words_that_the_first_release_lost() {
    for (spec, failed, wrong) in [
        ("sidon:1028:12", 3, 12),
        ("sidon:273", 916, 235),
        ("sidon:1030:16", 126, 3),
        ("sidon:91", 338, 1),
        ("sidon:307", 1298, 0),
        ("sidon:1031", 3464, 0),
        ("sidon:2053:19", 256, 0),
        ("wozencraft:317", 570, 0),
    ] {
        let decoder = Decoder::iterated(&code(spec)).unwrap();
        let simulation = Simulation::new(&decoder, Noise::Ber(0.035), 5).unwrap();
        let counts = simulation.with_words(5000).run().unwrap().counts;
        assert_eq!((counts.failed, counts.wrong), (failed, wrong), "{spec}");
    }
}

#[test]
fn wrong_sizes_and_set_padding_are_errors() {
    let code = code("sidon:13");
    let encoder = Encoder::new(&code);
    let decoder = Decoder::new(&code);
    assert!(matches!(
        encoder.encode(bits![0; 12]),
        Err(Error::Size { expected: 13, found: 12, .. })
    ));
    assert!(matches!(
        decoder.decode(bits![0; 27]),
        Err(Error::Size { expected: 26, found: 27, .. })
    ));
    assert!(matches!(
        decoder.decode_batch(&[0; 9], &mut [0; 4], |_| ()),
        Err(Error::PartialWord { size: 9, word_size: 4, .. })
    ));
    assert!(matches!(
        decoder.decode_batch(&[0; 8], &mut [0; 5], |_| ()),
        Err(Error::Size { expected: 4, found: 5, .. })
    ));
    let mut messages = vec![0; 2 * 300_000];
    for index in [299_999, 270_001, 270_000] {
        messages[2 * index + 1] = 0x20;
        let error = encoder.encode_batch(&messages, &mut vec![0; 4 * 300_000]).unwrap_err();
        assert!(matches!(error, Error::Padding { index: found, .. } if found == index as u64));
    }
}

#[test]
fn the_channel_flips_what_it_says() {
    let flips = |channel: Result<Channel, Error>, first: u64| {
        let mut words = vec![0u8; 4 * 10_000];
        channel.unwrap().corrupt_batch(first, &mut words).unwrap();
        words.chunks(4).map(|word| u32::from_le_bytes(word.try_into().unwrap())).collect::<Vec<_>>()
    };
    for errors in [0, 1, 13, 26] {
        assert!(
            flips(Channel::with_errors(26, errors, 1), 0)
                .iter()
                .all(|word| word.count_ones() as usize == errors && word >> 26 == 0)
        );
    }
    for (channel, share) in [0.0, 0.1, 0.5, 1.0]
        .map(|ber| (Channel::with_ber(26, ber, 1), ber))
        .into_iter()
        .chain([(Channel::with_errors(26, 13, 1), 0.5)])
    {
        let words = flips(channel, 0);
        let tolerance = 4.0 * f64::sqrt(share * (1.0 - share) * 1e4);
        assert!((0..26).all(|bit| {
            (words.iter().filter(|&word| word >> bit & 1 == 1).count() as f64 - share * 1e4).abs()
                <= tolerance
        }));
    }
    assert_eq!(
        flips(Channel::with_ber(26, 0.1, 1), 0)[7..],
        flips(Channel::with_ber(26, 0.1, 1), 7)[..9993]
    );
    assert!(
        Channel::with_errors(26, 27, 1).is_err() && Channel::with_ber(26, f64::NAN, 1).is_err()
    );
}

fn exponent_lists(k: usize) -> impl Strategy<Value = String> {
    let list = subsequence(Vec::from_iter((0..k).map(|e| e.to_string())), 1..=k.min(7))
        .prop_map(|list| list.join(","));
    (Just(k), proptest::collection::vec(list, 1..4))
        .prop_map(|(k, lists)| format!("{k}:{}", lists.join(":")))
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn any_circulant_agrees_with_the_reference(spec in (1..150usize).prop_flat_map(exponent_lists), seed in any::<u64>()) {
        let code = code(&format!("circulant:{spec}"));
        assert_agreement(&code, &random_cases(&code, 27, seed));
    }

    #[test]
    fn any_weldon_code_agrees_with_the_reference(
        spec in proptest::sample::select(&[3usize, 5, 11, 29, 67, 131][..]).prop_flat_map(exponent_lists),
        seed in any::<u64>(),
    ) {
        let code = code(&format!("weldon:{spec}"));
        assert_agreement(&code, &random_cases(&code, 27, seed));
    }
}
