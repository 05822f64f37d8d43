//! The HTML page, as a browser shows it.

use linpoint::check::models::{PushPop, Reply, Stack};
use linpoint::check::{Checker, Condition};
use linpoint::formats::FileChecker;
use linpoint::history::{History, Operation};
use linpoint::report::{HtmlPage, Report};
use serde_json::Value;

use crate::browser::Browser;
use crate::support::{OVERTAKEN, checked, in_turn, model};

fn page_of(checker: FileChecker, text: &str) -> String {
    let mut page = HtmlPage::new();
    checked(&checker.with_order(true), text).add_to(&mut page);
    page.to_string()
}

/// An element as it is drawn.
#[derive(Debug)]
struct Shape {
    text: String,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl Shape {
    fn middle(&self) -> (f64, f64) {
        (
            self.left.midpoint(self.right),
            self.top.midpoint(self.bottom),
        )
    }

    fn width(&self) -> f64 {
        self.right - self.left
    }

    fn contains(&self, (x, y): (f64, f64)) -> bool {
        (self.left..=self.right).contains(&x) && (self.top..=self.bottom).contains(&y)
    }
}

impl Browser {
    fn shapes(&mut self, selector: &str) -> Vec<Shape> {
        let found = self.evaluate(&format!(
            "[...document.querySelectorAll({selector:?})].filter(it => it.checkVisibility())
                .map(it => ({{text: it.textContent, ...it.getBoundingClientRect().toJSON()}}))"
        ));
        let shape = |found: &Value| {
            let [left, right, top, bottom] =
                ["left", "right", "top", "bottom"].map(|side| found[side].as_f64().unwrap());
            Shape {
                text: found["text"].as_str().unwrap().to_owned(),
                left,
                right,
                top,
                bottom,
            }
        };
        found.as_array().unwrap().iter().map(shape).collect()
    }

    #[track_caller]
    fn shape(&mut self, selector: &str) -> Shape {
        self.shapes(selector).pop().expect(selector)
    }

    #[track_caller]
    fn bar(&mut self, label: &str) -> Shape {
        self.shapes(".bar")
            .into_iter()
            .find(|bar| bar.text == label)
            .expect(label)
    }

    fn click(&mut self, selector: &str) {
        let at = self.shape(selector).middle();
        self.drag(at, 0.0);
    }

    #[track_caller]
    fn assert_witness_in_view(&mut self, operations: usize) {
        let (plot, witness) = (self.shape("#plot"), self.shapes(".witness"));
        let height = self.evaluate("innerHeight").as_f64().unwrap();
        assert_eq!(witness.len(), operations);
        for bar in witness {
            assert!(
                plot.left < bar.left && bar.right < plot.right && bar.bottom < height,
                "{bar:?}"
            );
            assert!(bar.width() > 40.0, "{bar:?}");
        }
    }
}

/// The page's checks share one test, because starting a browser takes longer than all of them.
#[test]
fn the_page_works_in_a_browser() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    a_violation_opens_on_its_witness(&mut browser);
    a_wide_witness_opens_on_its_culprit(&mut browser);
    hovering_shows_details(&mut browser);
    the_view_zooms_and_pans(&mut browser);
    a_pass_shows_its_order(&mut browser);
    large_stamps_keep_their_order(&mut browser);
    markup_stays_text(&mut browser);
    a_long_history_shows_a_window_on_its_witness(&mut browser);
    a_menu_offers_every_history(&mut browser);
}

fn a_violation_opens_on_its_witness(browser: &mut Browser) {
    let checked = checked(&FileChecker::new(), OVERTAKEN);
    let witness = checked.verdict().witness().unwrap();
    browser.open(&page_of(FileChecker::new(), OVERTAKEN));
    assert_eq!(browser.shape("#verdict").text, "violated");
    assert!(
        browser
            .shape("#explanation")
            .text
            .ends_with(witness.explanation())
    );
    assert!(browser.shapes("#window, #histories, .point").is_empty());
    browser.assert_witness_in_view(witness.operations().len());
    let colour = |selector: &str| {
        format!("getComputedStyle(document.querySelector('{selector}')).borderTopColor")
    };
    browser.click("#all");
    assert_ne!(
        browser.evaluate(&colour(".witness")),
        browser.evaluate(&colour(".bar:not(.witness)"))
    );
    assert_eq!(browser.shapes(".bar").len(), 10);
    let (lanes, height) = (
        browser.shapes("#threads div"),
        browser.bar("push(3)").middle().1,
    );
    let lane = lanes
        .iter()
        .find(|lane| (lane.top..lane.bottom).contains(&height));
    assert_eq!((lanes.len(), lane.unwrap().text.as_str()), (4, "thread 1"));
}

fn a_wide_witness_opens_on_its_culprit(browser: &mut Browser) {
    let late: String = (10..50)
        .map(|thread| format!("\n{thread} s.pop()"))
        .collect();
    let text = format!("98 s.push(7)\n98 s:void\n99 s.pop()\n99 s:empty{late}");
    let report = checked(&model("stack"), &text).to_string();
    assert!(
        report.contains("push(7)") && report.contains("30 more operations"),
        "{report}"
    );
    browser.open(&page_of(model("stack"), &text));
    let height = browser.evaluate("innerHeight").as_f64().unwrap();
    assert!(browser.shape(".culprit").bottom < height);
    assert!(browser.bar("push(7)").bottom < height);
}

fn hovering_shows_details(browser: &mut Browser) {
    browser.open(&page_of(FileChecker::new(), OVERTAKEN));
    let bar = browser.bar("pop() → 3");
    browser.hover(bar.middle());
    let details = browser.shape("#details").text;
    assert!(
        details.starts_with("pop() → 3\nthread 2, line 8\ncalled at 10, returned at 14"),
        "{details}"
    );
    browser.hover((5.0, 5.0));
    assert!(browser.shapes("#details").is_empty());
}

fn the_view_zooms_and_pans(browser: &mut Browser) {
    let assert_near =
        |left: f64, right: f64| assert!((left - right).abs() < 1.5, "{left} and {right}");
    let label = "push(3)";
    browser.open(&page_of(FileChecker::new(), OVERTAKEN));
    let home = browser.bar(label);
    browser.scroll(home.middle(), -100.0);
    let zoomed = browser.bar(label);
    assert!(zoomed.width() > 1.2 * home.width());
    assert_near(zoomed.middle().0, home.middle().0);
    browser.drag(zoomed.middle(), 70.0);
    assert_near(browser.bar(label).left, zoomed.left + 70.0);
    browser.press("ArrowRight", 39);
    assert_near(browser.bar(label).left, zoomed.left - 50.0);
    browser.click("#home");
    assert_near(browser.bar(label).left, home.left);
    browser.click("#zoom-out");
    assert_near(1.5 * browser.bar(label).width(), home.width());
    browser.click("#zoom-in");
    assert_near(browser.bar(label).width(), home.width());
}

fn a_pass_shows_its_order(browser: &mut Browser) {
    // The third call must take effect first.
    let text = "C q.deq()\nA q.enq(1)\nB q.enq(2)\nA q:void\nB q:void\nC q:2\nD q.deq()";
    browser.open(&page_of(model("queue"), text));
    let mut points = browser.shapes(".point");
    points.sort_by(|left, right| left.left.total_cmp(&right.left));
    let bars = browser.shapes(".bar");
    let owner = |point: &Shape| {
        let bar = bars
            .iter()
            .find(|bar| bar.contains((point.middle().0, point.top)));
        bar.expect("a point lies on a bar").text.as_str()
    };
    let order: Vec<&str> = points.iter().map(owner).collect();
    assert_eq!(order[0], "push(2)");
    assert!(
        order.contains(&"push(1)") && order.contains(&"pop() → 2"),
        "{order:?}"
    );
    assert!(browser.shape(".pending").right >= browser.shape("#plot").right);

    let text = "A s.push(7)\nA s:void\nB s.pop()\nB s:empty";
    browser.open(&page_of(
        model("stack").condition(Condition::Sequential),
        text,
    ));
    assert!(browser.bar("2. push(7)").right < browser.bar("1. pop() → empty").left);
    assert!(browser.shapes(".point").is_empty());
}

fn large_stamps_keep_their_order(browser: &mut Browser) {
    for start in [1 << 53, u64::MAX - 4] {
        let push = |value: u64, call: u64| {
            Operation::completed(
                value as usize,
                PushPop::Push(value),
                Reply::Done,
                start + call,
                start + call + 1,
            )
        };
        let history = History::new([push(3, 3), push(2, 2), push(1, 0)]).unwrap();
        let mut page = HtmlPage::new();
        page.add(
            "stamps",
            &Report::new(&history, &Checker::new(Stack::new()).check(&history)),
        );
        browser.open(&page.to_string());
        let [first, second, third] =
            ["push(1)", "push(2)", "push(3)"].map(|label| browser.bar(label));
        assert!(first.right < second.left && second.left < third.left);
        assert!(third.left < second.right, "equal stamps overlap");
        browser.hover(third.middle());
        let stamps = format!("called at {}, returned at {}", start + 3, start + 4);
        assert!(browser.shape("#details").text.ends_with(&stamps));
    }
}

fn markup_stays_text(browser: &mut Browser) {
    let markup = "</script><!--<script><img src=x onerror=alert(1)>&lt;";
    let long = format!("{markup}{}end", "x".repeat(100));
    let text = in_turn(&[&format!("push {long:?}"), &format!("pop -> {markup:?}")]);
    let text = text.replace("\"thread\":0", &format!("\"thread\":{markup:?}"));
    let mut page = HtmlPage::new();
    model("stack")
        .check(markup, text.as_bytes())
        .unwrap()
        .add_to(&mut page);
    browser.open(&page.to_string());
    for selector in ["#title", "#explanation", "#threads div", ".culprit"] {
        assert!(browser.shape(selector).text.contains(markup), "{selector}");
    }
    assert_eq!(browser.evaluate("document.images.length"), 0);
    browser.click("#all");
    let push = browser.shapes(".bar").remove(0);
    browser.hover(push.middle());
    assert!(browser.shape("#details").text.contains(&long));
}

fn a_long_history_shows_a_window_on_its_witness(browser: &mut Browser) {
    // Among 64 threads, the last pushes a value early on that it pops twice, much later.
    let step = |index: u64| match index {
        9_000 => (63, PushPop::Push(index), Reply::Done),
        30_001 | 30_002 => (63, PushPop::Pop, Reply::Value(9_000)),
        _ if (index % 2 == 1) == (index > 9_000) => (index % 63, PushPop::Push(index), Reply::Done),
        _ => (index % 63, PushPop::Pop, Reply::Value(index - 1)),
    };
    let operation = |index: u64| {
        let (thread, op, result) = step(index);
        Operation::completed(thread as usize, op, result, 2 * index, 2 * index + 1)
    };
    let history = History::new((0..40_001).map(operation)).unwrap();
    let verdict = Checker::new(Stack::new()).check(&history);
    let mut page = HtmlPage::new();
    page.add("long", &Report::new(&history, &verdict));
    let html = page.to_string();
    assert!(html.len() < 1 << 20);
    browser.open(&html);
    assert!(
        browser
            .shape("#window")
            .text
            .contains("5000 of the 40001 operations")
    );
    browser.assert_witness_in_view(verdict.witness().unwrap().operations().len());
    assert_eq!(browser.shape(".culprit").text, "pop() → 9000");
    browser.click("#all");
    assert!(browser.shapes(".gap").len() >= 2);
    assert_eq!(
        browser.evaluate("document.querySelectorAll('.bar').length"),
        5_000
    );
}

fn a_menu_offers_every_history(browser: &mut Browser) {
    let mut page = HtmlPage::new();
    for (name, text) in [
        ("skipped", ":nemesis :info :start nil"),
        ("failing", OVERTAKEN),
    ] {
        model("queue")
            .check(name, text.as_bytes())
            .unwrap()
            .add_to(&mut page);
    }
    browser.open(&page.to_string());
    assert_eq!(browser.shape("#title").text, "failing");
    browser.evaluate("document.querySelector('#histories').focus()");
    browser.press("ArrowDown", 40);
    assert_eq!(browser.shape("#title").text, "skipped");
    assert!(browser.shapes(".bar").is_empty());
}
