use serde_json::{Value, json};

use super::Sandbox;

#[test]
fn info_gives_the_fields_that_apply() {
    let sandbox = Sandbox::new();
    let info = sandbox.run(0, "info weldon:13:0,1,3,9 --exact --json").json();
    let expected = json!({
        "spec": "weldon:13:0,1,3,9", "length": 24, "dimension": 12, "distance": 4, "radius": 1, "columns": [[0, 1, 3, 9]],
        "weight": 4, "overlap": 1, "balanced_distance": 4, "exact_distance": 5, "minimum_weight_words": 18,
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&info[key], value, "{key}"));
    assert!(sandbox.run(0, "info rm:5 --json").json().get("weight").is_none());
    sandbox.run(0, "info sidon:307").says("radius                9");
    sandbox.run(2, "info sidon");
    sandbox.run(4, "info absent.wz");

    sandbox.write("a.alist", sandbox.run(0, "info sidon:31 --alist design").stdout);
    assert_eq!(sandbox.run(0, "info design:a.alist --json").json()["radius"], 3);
    assert!(sandbox.run(0, "info sidon:31 --alist check").text().starts_with("62 31\n6 7\n"));
}

#[test]
fn the_listed_codes_include_each_family() {
    let ran = Sandbox::new().run(0, "codes");
    [
        "sidon:307",
        "rm:7",
        "wozencraft:317",
        "cyclic:23",
        "bch:7:7",
        "fourier:6",
        "plain-bch:13:8:4096",
        "shorten:512:sidon:553",
    ]
    .iter()
    .for_each(|spec| _ = ran.says(spec));
}

fn counts(sandbox: &Sandbox, options: &str) -> Vec<[u64; 3]> {
    let json = sandbox.run(0, &format!("simulate --json {options}")).json();
    let counts =
        |point: &Value| ["words", "failed", "wrong"].map(|key| point[key].as_u64().unwrap());
    json["points"].as_array().unwrap().iter().map(counts).collect()
}

#[test]
fn the_simulated_error_rate_is_the_binomial_tail() {
    // P(more than 9 errors in 614 bits at 1%), P(more than 7 in 254 at 2%), and of 2 in 26 at 10%.
    for (options, tail) in [
        ("sidon:307 --ber 0.01", 0.09284),
        ("rm:7 --ber 0.02", 0.13976),
        ("sidon:13 --ber 0.1", 0.48949),
    ] {
        let [[words, failed, wrong]] =
            counts(&Sandbox::new(), &format!("--words 200000 --code {options}"))[..]
        else {
            panic!()
        };
        let deviation = f64::sqrt(tail * (1.0 - tail) / 2e5);
        assert!(
            words == 200_000 && ((failed + wrong) as f64 / 2e5 - tail).abs() < 4.0 * deviation,
            "{options}"
        );
        assert_eq!(wrong > 0, options.starts_with("sidon:13"));
    }
}

#[test]
fn a_seed_gives_the_same_counts_everywhere() {
    let sandbox = Sandbox::new();
    let options = "--code sidon:57 --decoder iterated --ber 0,0.01:0.03:0.01,0.5 --words 50001 --min-failures 500";
    let first = counts(&sandbox, &format!("{options} --seed 3 --threads 1"));
    assert!(
        first.len() == 5
            && first[0] == [50_001, 0, 0]
            && first[4][0] < 50_001
            && first[4][0] == first[4][1] + first[4][2]
    );
    assert_eq!(
        first,
        counts(&sandbox, &format!("{options} --seed 3 --threads 5 --backend portable"))
    );
    assert_ne!(first, counts(&sandbox, &format!("{options} --seed 4")));
}

#[test]
fn the_simulator_writes_a_table_and_a_plot() {
    let sandbox = Sandbox::new();
    let ran = sandbox.run(0, "simulate --code circulant:13:0,1,3,9 --code rm:5 --ber 0,0.02,0.5 --words 1e3 --csv a.csv --plot a.svg");
    assert_eq!(ran.text().lines().count(), 7);
    let (csv, svg) = (
        String::from_utf8(sandbox.read("a.csv")).unwrap(),
        String::from_utf8(sandbox.read("a.svg")).unwrap(),
    );
    assert!(
        csv.starts_with("code,decoder,ber,words,failed,wrong,")
            && csv.contains("\n\"circulant:13:0,1,3,9\",bounded,0.02,1000,")
    );
    assert!(svg.starts_with("<svg") && svg.contains("rm:5, bounded, exact"));
    for ber in ["0", "1", "1e-300,0.5"] {
        sandbox
            .run(0, &format!("simulate --code rm:3 --ber {ber} --words 10 --plot a.svg --force"));
    }
    ["2", "nan", "0.1:0.01", "0:1:0", "0:1:1e-9"]
        .iter()
        .for_each(|ber| _ = sandbox.run(2, &format!("simulate --code rm:3 --ber {ber}")));
}

#[test]
fn bench_reports_what_it_was_asked_for() {
    let json =
        Sandbox::new().run(0, "bench --code sidon:57 --errors 5 --backend portable --json").json();
    let [row] = &json["results"].as_array().unwrap()[..] else { panic!() };
    assert!(row["backend"] == "portable" && row["errors"] == 5.0 && row["lost"].as_u64() > Some(0));
    assert!(
        row["decode_mb_per_second"].as_f64() > Some(0.0)
            && json["memcpy_mb_per_second"].as_f64() > Some(0.0)
    );
}

/// A doc comment on a struct of arguments would replace the summary.
#[test]
fn every_help_begins_with_the_summary_that_lists_its_command() {
    let sandbox = Sandbox::new();
    let spaced = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    for (parent, commands) in [
        ("", "encode decode protect verify repair scrub corrupt info codes simulate bench man"),
        ("words ", "encode corrupt decode"),
        ("nand ", "detect decode encode"),
    ] {
        let list = spaced(sandbox.run(0, &format!("{parent}-h")).text());
        for command in commands.split(' ') {
            let help = spaced(sandbox.run(0, &format!("{parent}{command} -h")).text());
            let (summary, _) = help.split_once(" Usage:").unwrap();
            assert!(list.contains(&format!("{command} {summary}")), "{parent}{command}: {summary}");
        }
    }
}

#[test]
fn every_command_has_an_example_and_a_place_in_the_manual() {
    let sandbox = Sandbox::new();
    let manual = sandbox.run(0, "man");
    let commands = "encode,decode,protect,verify,repair,corrupt,info,codes,words encode,words corrupt,words decode,simulate,bench,completions,man";
    for command in commands.split(',') {
        sandbox.run(0, &format!("{command} --help")).says(&format!("\n  wozen {command}"));
        manual.says(&format!("WOZEN {}", command.to_uppercase()));
    }
    sandbox.run(0, "completions bash").says("--in-place");
}
