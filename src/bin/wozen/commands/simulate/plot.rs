//! Word error rates on logarithmic axes, as SVG.

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use wozen::simulate::{Estimate, Noise, Point, bounded_word_error_rate};

use crate::failure::{Failure, Status};
use crate::text::printable;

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

pub(super) fn check_name(path: &Path) -> Result<(), Failure> {
    let extension = path.extension().unwrap_or_default();
    if OTHER_PICTURES.iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        return Err(Failure::at(path, Status::Usage, "a plot is SVG, so end its name in .svg"));
    }
    Ok(())
}

/// Each curve is the points of one code and decoder. All have the same levels of one channel.
pub(super) fn draw(curves: &[Vec<Point>]) -> Result<String, Failure> {
    let (mut svg, noise) = (String::new(), curves[0][0].noise);
    let levels = || curves[0].iter().map(|point| point.noise.level());
    let drawn = if let Noise::Ber(_) = noise {
        let rates = || levels().filter(|&ber| ber > 1e-30);
        let (least, most) =
            (rates().reduce(f64::min).unwrap_or(0.001), rates().reduce(f64::max).unwrap_or(0.1));
        let across = least / 1.15..(most * 1.15).min(1.0);
        draw_into(&mut svg, curves, across.clone().log_scale().with_key_points(ticks(&across)))
    } else {
        let (least, most) = (levels().fold(f64::MAX, f64::min), levels().fold(f64::MIN, f64::max));
        let margin = if most > least { (most - least) / 30.0 } else { least.abs() / 10.0 + 0.01 };
        draw_into(&mut svg, curves, least - margin..most + margin)
    };
    drawn.map_err(|error| Failure::new(Status::Io, format!("cannot draw the plot: {error}")))?;
    Ok(svg)
}

fn draw_into<X>(svg: &mut String, curves: &[Vec<Point>], across: X) -> Result<(), Box<dyn Error>>
where
    X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let (title, corner) = match curves[0][0].noise {
        Noise::EbN0(_) => ("Eb/N0, dB", SeriesLabelPosition::LowerLeft),
        Noise::Erasures(_) => ("rate of erasures", SeriesLabelPosition::LowerRight),
        Noise::Errors(_) => ("errors in a word", SeriesLabelPosition::LowerRight),
        _ => ("bit error rate of the channel", SeriesLabelPosition::LowerRight),
    };
    let lows = curves.iter().flat_map(|curve| measured(curve)).map(|(_, estimate)| estimate.low);
    let up = 10f64.powf(lows.fold(0.01, f64::min).log10().floor())..1.3;
    let area = SVGBackend::with_string(svg, (860, 560)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(20)
        .x_label_area_size(50)
        .y_label_area_size(70)
        .build_cartesian_2d(across, up.clone().log_scale())?;
    chart
        .configure_mesh()
        .x_desc(title)
        .y_desc("word error rate")
        .x_label_formatter(&|&level| match level {
            1e-30..0.000_999 => format!("{level:.0e}"),
            _ => format!("{}", level as f32),
        })
        .y_label_formatter(&|rate| format!("{rate:.0e}"))
        .label_style(FONT)
        .light_line_style(BLACK.mix(0.04))
        .draw()?;

    for ((i, curve), colour) in curves.iter().enumerate().zip(COLOURS.into_iter().cycle()) {
        let Point { code, decoder, .. } = &curve[0];
        // A file's folders would leave no room for its name.
        let (kind, rest) = code.spec().split_once(':').unwrap_or_default();
        let short = format!("{kind}:{}", rest.rsplit(['/', '\\']).next().unwrap_or(rest));
        let spec: String = printable(&short).chars().take(32).collect();
        let measured: Vec<(f64, Estimate)> = measured(curve).collect();
        let bar = |&(level, estimate): &(f64, Estimate)| {
            PathElement::new([(level, estimate.low.max(up.start)), (level, estimate.high)], colour)
        };
        chart.draw_series(measured.iter().map(bar))?;
        let line = LineSeries::new(
            measured.iter().map(|(level, estimate)| (*level, estimate.rate)),
            colour.filled().stroke_width(2),
        );
        chart
            .draw_series(line.point_size(4))?
            .label(format!("{spec}, {decoder}, measured"))
            .legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));

        // A code with several decoders has this line once.
        let is_repeat = curves[..i].iter().any(|other| other[0].code.spec() == code.spec());
        let exact = exact(&curve[0], chart.x_range());
        if is_repeat || exact.is_empty() {
            continue;
        }
        chart
            .draw_series(DashedLineSeries::new(
                exact.into_iter().filter(|&(_, rate)| rate >= up.start).collect::<Vec<_>>(),
                6,
                4,
                colour.into(),
            ))?
            .label(format!("{spec}, bounded, exact"))
            .legend(move |(x, y)| DashedPathElement::new([(x, y), (x + 20, y)], 6, 4, colour));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(corner)
        .label_font(FONT)
        .background_style(WHITE.mix(0.9))
        .border_style(BLACK)
        .draw()?;
    Ok(area.present()?)
}

/// The points that logarithmic axes can show, from left to right.
fn measured(curve: &[Point]) -> impl Iterator<Item = (f64, Estimate)> {
    let mut points: Vec<_> =
        curve.iter().map(|point| (point.noise.level(), point.counts.word_error_rate())).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.into_iter().filter(|(_, estimate)| estimate.rate > 0.0)
}

/// The bounded decoder's curve on a point's code and channel, if it has a smooth one.
fn exact(point: &Point, Range { start, end }: Range<f64>) -> Vec<(f64, f64)> {
    let at = |share: f64| {
        let noise = match point.noise {
            Noise::Ber(_) => Noise::Ber((start * (end / start).powf(share)).min(1.0)),
            Noise::EbN0(_) => Noise::EbN0(start + (end - start) * share),
            Noise::Erasures(_) => Noise::Erasures((start + (end - start) * share).clamp(0.0, 1.0)),
            _ => return None,
        };
        Some((noise.level(), bounded_word_error_rate(&point.code, noise)?))
    };
    (0..=LINE_POINTS).filter_map(|i| at(i as f64 / LINE_POINTS as f64)).collect()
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
