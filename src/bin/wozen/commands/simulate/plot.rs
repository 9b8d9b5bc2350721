//! Word error rates on logarithmic axes, as SVG.

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use wozen::Code;
use wozen::simulate::{Counts, Estimate, bounded_word_error_rate};

use crate::console::printable;
use crate::failure::{Failure, Status};

/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];
const FONT: (&str, u32) = ("sans-serif", 17);
const LINE_POINTS: usize = 120;

/// Names that promise another kind of picture.
const OTHER_PICTURES: [&str; 13] =
    ["png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "avif", "pdf", "eps", "ps", "svgz"];

/// The points of one code.
pub(super) struct Curve {
    pub(super) code: Code,
    pub(super) points: Vec<(f64, Counts)>,
}

pub(super) fn check_name(path: &Path) -> Result<(), Failure> {
    let extension = path.extension().unwrap_or_default();
    if OTHER_PICTURES.iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        return Err(Failure::at(path, Status::Usage, "a plot is SVG, so end its name in .svg"));
    }
    Ok(())
}

pub(super) fn draw(curves: &[Curve], decoder: &str) -> Result<String, Failure> {
    let mut svg = String::new();
    draw_into(&mut svg, curves, decoder)
        .map_err(|error| Failure::new(Status::Io, format!("cannot draw the plot: {error}")))?;
    Ok(svg)
}

fn draw_into(svg: &mut String, curves: &[Curve], decoder: &str) -> Result<(), Box<dyn Error>> {
    let (across, up) = ranges(curves);
    let area = SVGBackend::with_string(svg, (860, 560)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(20)
        .x_label_area_size(50)
        .y_label_area_size(70)
        .build_cartesian_2d(
            across.clone().log_scale().with_key_points(ticks(&across)),
            up.clone().log_scale(),
        )?;
    chart
        .configure_mesh()
        .x_desc("bit error rate of the channel")
        .y_desc("word error rate")
        .x_label_formatter(&|&rate| {
            if rate < 0.000_999 { format!("{rate:.0e}") } else { format!("{}", rate as f32) }
        })
        .y_label_formatter(&|rate| format!("{rate:.0e}"))
        .label_style(FONT)
        .light_line_style(BLACK.mix(0.04))
        .draw()?;

    for (curve, colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
        let spec: String = printable(curve.code.spec()).chars().take(32).collect();
        let measured: Vec<(f64, Estimate)> = measured(curve).collect();
        let bar = |&(ber, estimate): &(f64, Estimate)| {
            PathElement::new([(ber, estimate.low.max(up.start)), (ber, estimate.high)], colour)
        };
        chart.draw_series(measured.iter().map(bar))?;
        let line = LineSeries::new(
            measured.iter().map(|(ber, estimate)| (*ber, estimate.rate)),
            colour.filled().stroke_width(2),
        );
        chart
            .draw_series(line.point_size(4))?
            .label(format!("{spec}, {decoder}, measured"))
            .legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));

        let bers = (0..=LINE_POINTS).map(|i| {
            across.start * (across.end / across.start).powf(i as f64 / LINE_POINTS as f64)
        });
        let exact = bers.map(|ber| (ber, bounded_word_error_rate(&curve.code, ber.min(1.0))));
        chart
            .draw_series(DashedLineSeries::new(
                exact.filter(|&(_, rate)| rate >= up.start).collect::<Vec<_>>(),
                6,
                4,
                colour.into(),
            ))?
            .label(format!("{spec}, bounded, exact"))
            .legend(move |(x, y)| DashedPathElement::new([(x, y), (x + 20, y)], 6, 4, colour));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::LowerRight)
        .label_font(FONT)
        .background_style(WHITE.mix(0.9))
        .border_style(BLACK)
        .draw()?;
    Ok(area.present()?)
}

/// The points that logarithmic axes can show, from left to right.
fn measured(curve: &Curve) -> impl Iterator<Item = (f64, Estimate)> {
    let mut points: Vec<_> =
        curve.points.iter().map(|(ber, counts)| (*ber, counts.word_error_rate())).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.into_iter().filter(|(_, estimate)| estimate.rate > 0.0)
}

fn ranges(curves: &[Curve]) -> (Range<f64>, Range<f64>) {
    let bers = || {
        curves
            .iter()
            .flat_map(|curve| &curve.points)
            .map(|point| point.0)
            .filter(|&ber| ber > 1e-30)
    };
    let (least, most) =
        (bers().reduce(f64::min).unwrap_or(0.001), bers().reduce(f64::max).unwrap_or(0.1));
    let lowest =
        curves.iter().flat_map(measured).map(|(_, estimate)| estimate.low).fold(0.01, f64::min);
    (least / 1.15..(most * 1.15).min(1.0), 10f64.powf(lowest.log10().floor())..1.3)
}

/// Round rates, more of them the narrower the axis is.
fn ticks(range: &Range<f64>) -> Vec<f64> {
    let digits: &[f64] = match range.end / range.start {
        ..12.0 => &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0],
        ..2000.0 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let all =
        (-31..=0).flat_map(|exponent| digits.iter().map(move |digit| digit * 10f64.powi(exponent)));
    all.filter(|tick| range.contains(tick)).collect()
}
