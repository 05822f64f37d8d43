//! Markdown tables, and the numbers in them.

pub struct Table {
    header: Vec<String>,
    /// The columns after these hold numbers, and are aligned to the right.
    text_columns: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(text: &[&str], numbers: impl IntoIterator<Item = impl ToString>) -> Self {
        let numbers = numbers.into_iter().map(|title| title.to_string());
        Self {
            header: text
                .iter()
                .map(ToString::to_string)
                .chain(numbers)
                .collect(),
            text_columns: text.len(),
            rows: Vec::new(),
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// The table below `introduction`, or nothing at all if it has no rows.
    pub fn below(&self, introduction: &str) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        let rule = (0..self.header.len()).map(|column| {
            if column < self.text_columns {
                "---"
            } else {
                "--:"
            }
        });
        let rule: Vec<String> = rule.map(String::from).collect();
        let lines = [&self.header, &rule].into_iter().chain(&self.rows);
        let lines: String = lines
            .map(|cells| format!("| {} |\n", cells.join(" | ")))
            .collect();
        format!("{introduction}\n\n{lines}\n")
    }
}

pub fn code(name: &str) -> String {
    format!("`{name}`")
}

/// Three significant digits, or all the digits before the point.
pub fn number(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0]
        .iter()
        .filter(|&&limit| value < limit)
        .count();
    format!("{value:.decimals$}")
}

pub fn percent(fraction: f64) -> String {
    format!("{:.0}%", 100.0 * fraction)
}

pub fn duration(nanoseconds: f64) -> String {
    match nanoseconds {
        ..1e3 => format!("{nanoseconds:.0} ns"),
        ..1e6 => format!("{} µs", number(nanoseconds / 1e3)),
        _ => format!("{} ms", number(nanoseconds / 1e6)),
    }
}

pub fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "–".to_owned())
}
