//! The Markdown summary. A section for which nothing ran is left out.

use std::{env, fs};

use super::statistics::{Quartiles, against_best_peer, quartiles, rate, serial_fraction};
use super::table::{Table, code, duration, number, or_dash, percent};
use super::{chart_file, is_curve};
use crate::driver::Latency;
use crate::footprint::{ELEMENTS, Footprint};
use crate::rounds::Results;
use crate::settings::{Settings, cores, thread_counts};
use crate::workload::Kind;

pub fn markdown(settings: &Settings, all: &[Results<'_>], footprints: &[Footprint]) -> String {
    let each = |kind: Kind, table: fn(&Results<'_>) -> String| -> String {
        all.iter()
            .filter(|results| results.workload.kind == kind)
            .map(table)
            .collect()
    };
    let curves = all
        .iter()
        .filter(|results| is_curve(results))
        .map(throughput)
        .collect();
    let latencies = each(Kind::Latency, latency) + &each(Kind::Time, time);
    [
        preamble(settings),
        section("Against the best peer", ranges(all) + &ratios(all)),
        section("Bytes per element", sizes(footprints)),
        section("Throughput", curves),
        section("Fairness", fairness(all)),
        section("Latency", latencies),
        section("Overhead", each(Kind::Overhead, overhead)),
    ]
    .concat()
}

fn section(heading: &str, body: String) -> String {
    if body.is_empty() {
        body
    } else {
        format!("## {heading}\n\n{body}")
    }
}

fn processor() -> Option<String> {
    let description = fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = description
        .lines()
        .find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}

fn preamble(settings: &Settings) -> String {
    let method = if settings.smoke {
        "This was a smoke run: its figures mean nothing.".to_owned()
    } else {
        format!(
            "Each figure is the median of at least {} rounds. In a round, a structure and its peers \
             take turns of {} ms, or longer when threads share a core ({} ms at 16 threads).",
            settings.rounds,
            settings.window(1).as_millis(),
            settings.window(16).as_millis(),
        )
    };
    format!(
        "# Contention benchmark\n\n{}, {} cores, {}. Unless a title says otherwise, values and \
         keys are `u64` and threads are bound to the cores in turn. The peers' locks are parking_lot's. \
         {method} Thread counts past the cores show oversubscription, not scaling.\n\n",
        processor().unwrap_or_else(|| env::consts::ARCH.to_owned()),
        cores(),
        env::consts::OS,
    )
}

fn sizes(footprints: &[Footprint]) -> String {
    let mut table = Table::new(
        &["Structure"],
        ["Bytes for each element", "Bytes after one"],
    );
    for footprint in footprints {
        table.row([
            code(footprint.name),
            format!("{:.1}", footprint.bytes_per_element),
            footprint.bytes_after_one.to_string(),
        ]);
    }
    table.below(&format!(
        "Bytes asked of the allocator for each of {ELEMENTS} elements, after `flush()` and without the allocator's own headers; and in all, for a structure that was given one element."
    ))
}

fn throughput(results: &Results<'_>) -> String {
    let (workload, counts) = (results.workload, results.thread_counts());
    let amdahl = workload.kind == Kind::Symmetric;
    let columns = counts
        .iter()
        .map(usize::to_string)
        .chain(amdahl.then(|| "Serial fraction".to_owned()));
    let mut table = Table::new(&["Threads"], columns);
    for name in results.contenders().map(|contender| contender.name) {
        let rates = counts
            .iter()
            .map(|&threads| rate(results, name, threads).map(|rate| number(rate.median)));
        let serial = amdahl.then(|| serial_fraction(results, name).map(percent));
        table.row(
            [code(name)]
                .into_iter()
                .chain(rates.chain(serial).map(or_dash)),
        );
    }
    let note = format!(
        " The serial fraction is Amdahl's, where {} threads beat one.",
        cores()
    );
    table.below(&format!(
        "### {title}\n\n![{title}]({})\n\nMillions of {} a second.{}",
        chart_file(results),
        workload.unit,
        if amdahl { &note } else { "" },
        title = workload.title,
    ))
}

fn fairness(all: &[Results<'_>]) -> String {
    let counts = &thread_counts()[1..];
    let mut table = Table::new(&["Workload", "Threads"], counts);
    for results in all
        .iter()
        .filter(|results| results.workload.kind == Kind::Symmetric)
    {
        for name in results.contenders().map(|contender| contender.name) {
            let shares = counts.iter().map(|&threads| {
                let share = quartiles(results, name, threads, |sample| sample.slowest_share);
                or_dash(share.map(|share| percent(share.median)))
            });
            table.row(
                [results.workload.name.clone(), code(name)]
                    .into_iter()
                    .chain(shares),
            );
        }
    }
    table.below(
        "The slowest thread's operations, where 100% is an equal share and 0% is starvation.",
    )
}

fn latency(results: &Results<'_>) -> String {
    let threads = results.workload.threads[0];
    let mut table = Table::new(
        &["Structure"],
        ["p50", "p99.9", "Worst", "Slowest thread's share"],
    );
    for name in results.contenders().map(|contender| contender.name) {
        let samples = || {
            results
                .all_series(name, threads)
                .flat_map(|series| &series.samples)
        };
        let each = |figure: fn(Latency) -> u64| {
            samples().filter_map(move |sample| Some(figure(sample.latency?) as f64))
        };
        let median = |figure: fn(Latency) -> u64| {
            Quartiles::of(each(figure)).map(|all| duration(all.median))
        };
        let share = Quartiles::of(samples().map(|sample| sample.slowest_share));
        table.row([
            code(name),
            or_dash(median(|latency| latency.p50)),
            or_dash(median(|latency| latency.p999)),
            or_dash(each(|latency| latency.worst).reduce(f64::max).map(duration)),
            or_dash(share.map(|share| percent(share.median))),
        ]);
    }
    table.below(&format!(
        "### {}, {threads} threads\n\nTime for one operation, with one reading of the clock. The \
         worst is that of all rounds, and includes the time for which its thread was descheduled.",
        results.workload.title,
    ))
}

fn time(results: &Results<'_>) -> String {
    let mut table = Table::new(&["Structure"], ["Time", "Quartiles"]);
    for name in results.contenders().map(|contender| contender.name) {
        if let Some(time) = quartiles(results, name, results.workload.threads[0], |sample| {
            1e3 / sample.rate
        }) {
            let range = format!("{} to {}", duration(time.lower), duration(time.upper));
            table.row([code(name), duration(time.median), range]);
        }
    }
    table.below(&format!("### {}", results.workload.title))
}

fn overhead(results: &Results<'_>) -> String {
    let names: Vec<&str> = results
        .contenders()
        .map(|contender| contender.name)
        .collect();
    let &[with, without] = names.as_slice() else {
        return String::new();
    };
    let mut table = Table::new(
        &["Threads"],
        [code(without), code(with), "Added".to_owned()],
    );
    for threads in results.thread_counts() {
        let time = |name: &str| Some(1e3 * threads as f64 / rate(results, name, threads)?.median);
        if let (Some(bare), Some(laden)) = (time(without), time(with)) {
            let times = [bare, laden, laden - bare].map(|nanoseconds| format!("{nanoseconds:.1}"));
            table.row([threads.to_string()].into_iter().chain(times));
        }
    }
    table.below(&format!(
        "### {}\n\nNanoseconds of a thread's time for each operation.",
        results.workload.title
    ))
}

/// One of our structures against the best peer, in one workload at one thread count.
struct Ratio<'a> {
    subject: &'static str,
    workload: &'a str,
    threads: usize,
    peer: &'static str,
    ratio: f64,
}

fn each_ratio<'a>(all: &'a [Results<'_>]) -> Vec<Ratio<'a>> {
    let mut ratios = Vec::new();
    for results in all {
        let workload = results.workload;
        if matches!(workload.kind, Kind::Latency | Kind::Overhead) {
            continue;
        }
        for subject in results.contenders().filter(|contender| contender.ours) {
            ratios.extend(results.thread_counts().into_iter().filter_map(|threads| {
                let (peer, ratio) = against_best_peer(results, subject.name, threads)?;
                Some(Ratio {
                    subject: subject.name,
                    workload: &workload.name,
                    threads,
                    peer,
                    ratio,
                })
            }));
        }
    }
    ratios.sort_by_key(|ratio| ratio.subject);
    ratios
}

fn ranges(all: &[Results<'_>]) -> String {
    let mut table = Table::new(
        &["Structure"],
        ["Up to one thread for each core", "More threads"],
    );
    for ratios in each_ratio(all).chunk_by(|one, other| one.subject == other.subject) {
        let range = |is_oversubscribed: bool| {
            let ratios = ratios
                .iter()
                .filter(|ratio| (ratio.threads > cores()) == is_oversubscribed);
            let ratios = ratios.map(|ratio| ratio.ratio);
            let (least, most) = (ratios.clone().reduce(f64::min)?, ratios.reduce(f64::max)?);
            Some(format!("{least:.2} to {most:.2}×"))
        };
        table.row([
            code(ratios[0].subject),
            or_dash(range(false)),
            or_dash(range(true)),
        ]);
    }
    table.below(
        "Our speed over that of the fastest peer in each workload, as a range over all of a structure's \
         workloads. Each ratio is the median of those within the rounds. Above 1, ours is faster.",
    )
}

fn ratios(all: &[Results<'_>]) -> String {
    let mut table = Table::new(
        &["Structure", "Workload", "Best peer"],
        ["Threads", "Ratio"],
    );
    for ratio in each_ratio(all) {
        table.row([
            code(ratio.subject),
            ratio.workload.to_owned(),
            code(ratio.peer),
            ratio.threads.to_string(),
            format!("{:.2}×", ratio.ratio),
        ]);
    }
    table.below("The ratios behind those ranges:")
}
