//! Throughput against threads, as SVG.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::statistics::{Quartiles, rate};
use crate::rounds::Results;
use crate::settings::cores;
use crate::workload::Contender;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

const SIZE: (u32, u32) = (880, 460);
const LEGEND_WIDTH: u32 = 210;
const FONT: &str = "sans-serif";

/// When the fastest point is this many times the slowest, the vertical axis is logarithmic.
const MAX_LINEAR_SPAN: f64 = 40.0;

/// Okabe and Ito's palette, which colour-blind readers can tell apart, with grey for its yellow.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(153, 153, 153),
];
const GREY: RGBColor = RGBColor(110, 110, 110);

struct Curve<'w> {
    contender: &'w Contender,
    colour: RGBColor,
    /// The base-two logarithm of the thread count, and the throughput there.
    points: Vec<(f64, Quartiles)>,
}

impl Curve<'_> {
    /// Ours are solid and bold, and peers are dashed.
    fn stroke(&self, area: &Area<'_>, pixels: Vec<(i32, i32)>) -> Drawn {
        if self.contender.ours {
            area.draw(&PathElement::new(pixels, self.colour.stroke_width(3)))?;
        } else {
            area.draw(&DashedPathElement::new(
                pixels,
                7,
                4,
                self.colour.stroke_width(2),
            ))?;
        }
        Ok(())
    }
}

fn position(threads: usize) -> f64 {
    (threads as f64).log2()
}

/// An axis with ticks at 1, 2 and 5 times each power of ten.
fn logarithmic(
    range: Range<f64>,
) -> impl AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>> {
    let ticks = (-3..7).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    let ticks = ticks.filter(|tick| range.contains(tick)).collect();
    range.log_scale().with_key_points(ticks)
}

pub fn svg(results: &Results<'_>) -> Result<String, Box<dyn Error>> {
    let counts = results.thread_counts();
    let curves: Vec<Curve<'_>> = results
        .contenders()
        .zip(PALETTE.into_iter().cycle())
        .map(|(contender, colour)| {
            let point = |&threads: &usize| {
                Some((position(threads), rate(results, contender.name, threads)?))
            };
            Curve {
                contender,
                colour,
                points: counts.iter().filter_map(point).collect(),
            }
        })
        .collect();
    let rates = || {
        curves
            .iter()
            .flat_map(|curve| &curve.points)
            .map(|(_, rate)| rate)
    };
    let lowest = rates().map(|rate| rate.lower).fold(f64::INFINITY, f64::min);
    let highest = rates().map(|rate| rate.upper).fold(0.0, f64::max);

    let mut text = String::new();
    {
        let page = SVGBackend::with_string(&mut text, SIZE).into_drawing_area();
        page.fill(&WHITE)?;
        if highest > MAX_LINEAR_SPAN * lowest {
            plot(
                &page,
                results,
                &curves,
                logarithmic(lowest / 1.3..highest * 1.5),
                " (log scale)",
            )?;
        } else {
            plot(&page, results, &curves, 0.0..highest * 1.1, "")?;
        }
        legend(&page, &curves)?;
        page.present()?;
    }
    Ok(text)
}

fn plot<Y>(
    page: &Area<'_>,
    results: &Results<'_>,
    curves: &[Curve<'_>],
    rates: Y,
    scale: &str,
) -> Drawn
where
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let workload = results.workload;
    let right = position(workload.threads.iter().copied().fold(cores(), usize::max));
    let mut chart = ChartBuilder::on(page)
        .caption(&workload.title, (FONT, 22))
        .margin(14)
        .margin_right(LEGEND_WIDTH)
        .x_label_area_size(48)
        .y_label_area_size(70)
        .build_cartesian_2d(-0.2..right + 0.2, rates)?;
    chart
        .configure_mesh()
        .x_labels(right as usize + 2)
        .x_label_formatter(&|position| format!("{:.0}", position.exp2()))
        .y_label_formatter(&|rate| ((rate * 1e3).round() / 1e3).to_string())
        .x_desc("threads")
        .y_desc(format!("million {} a second{scale}", workload.unit))
        .label_style((FONT, 17))
        .bold_line_style(BLACK.mix(0.12))
        .max_light_lines(0)
        .draw()?;

    let (columns, rows) = chart.plotting_area().get_pixel_range();
    let (boundary, _) = chart.backend_coord(&(position(cores()), 1.0));
    let crowded = [(boundary, rows.start), (columns.end, rows.end)];
    page.draw(&Rectangle::new(crowded, BLACK.mix(0.04).filled()))?;
    page.draw(&PathElement::new(
        [(boundary, rows.start), (boundary, rows.end)],
        GREY.stroke_width(2),
    ))?;
    let label = format!("{} cores: more threads are oversubscribed", cores());
    page.draw_text(
        &label,
        &(FONT, 15).into_font().color(&GREY),
        (boundary + 7, rows.start + 5),
    )?;

    // Ours come first, and are drawn last to lie on top.
    for curve in curves.iter().rev() {
        let mut line = Vec::new();
        for &(x, rate) in &curve.points {
            let [lower, median, upper] =
                [rate.lower, rate.median, rate.upper].map(|y| chart.backend_coord(&(x, y)));
            page.draw(&PathElement::new(
                [lower, upper],
                curve.colour.mix(0.45).stroke_width(3),
            ))?;
            page.draw(&Circle::new(median, 4, curve.colour.filled()))?;
            line.push(median);
        }
        curve.stroke(page, line)?;
    }
    Ok(())
}

fn legend(page: &Area<'_>, curves: &[Curve<'_>]) -> Drawn {
    let left = (SIZE.0 - LEGEND_WIDTH) as i32 + 16;
    let mut y = 64;
    for curve in curves {
        curve.stroke(page, vec![(left, y), (left + 30, y)])?;
        page.draw_text(curve.contender.name, &(FONT, 17).into(), (left + 38, y - 6))?;
        y += 26;
    }
    for note in [
        "solid: linpoint; dashed: peers",
        "dots: medians; bars: quartiles",
    ] {
        page.draw_text(note, &(FONT, 14).into_font().color(&GREY), (left, y))?;
        y += 18;
    }
    Ok(())
}
