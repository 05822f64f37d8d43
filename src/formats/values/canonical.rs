//! Canonical text for numbers and instants, so that equal values have equal text.

/// The canonical text of a decimal number. It has no exponent unless it would need many zeros.
pub(super) fn decimal(text: &str) -> Option<String> {
    const MAX_ZEROS: i128 = 40;
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let padded = format!("{whole}{fraction}");
    if whole.is_empty() || !padded.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let trailing_zeros = padded.len() - padded.trim_end_matches('0').len();
    let exponent = i128::from(exponent.parse::<i64>().ok()?);
    let exponent = exponent + trailing_zeros as i128 - fraction.len() as i128;
    let digits = padded.trim_matches('0');
    let before_point = digits.len() as i128 + exponent;
    let zeros = |count: i128| "0".repeat(count as usize);
    Some(if digits.is_empty() {
        "0".to_owned()
    } else if exponent > MAX_ZEROS || before_point < -MAX_ZEROS {
        format!("{sign}{digits}e{exponent}")
    } else if exponent >= 0 {
        format!("{sign}{digits}{}", zeros(exponent))
    } else if before_point > 0 {
        let (whole, fraction) = digits.split_at(before_point as usize);
        format!("{sign}{whole}.{fraction}")
    } else {
        format!("{sign}0.{}{digits}", zeros(-before_point))
    })
}

/// The canonical text of an EDN number. An integer, a float and an exact decimal (`1M`) always
/// differ from each other. `1N` is `1`, as in Clojure.
pub(super) fn edn_number(text: &str) -> Option<String> {
    if let Some(exact) = text.strip_suffix('M') {
        return Some(decimal(exact)? + "M");
    }
    if let Some((numerator, denominator)) = text.split_once('/') {
        return ratio(numerator.parse().ok()?, denominator.parse().ok()?);
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let digits = unsigned.strip_suffix('N').unwrap_or(unsigned);
    match digits.as_bytes() {
        [b'0'] => Some("0".to_owned()),
        [b'0', b'x' | b'X', b'0'..=b'f', ..] => {
            let number = u128::from_str_radix(&digits[2..], 16).ok()?;
            Some(format!("{sign}{number}"))
        }
        // EDN forbids a leading zero, which Clojure takes for octal.
        all if all.iter().all(u8::is_ascii_digit) => {
            (!digits.starts_with('0')).then(|| format!("{sign}{digits}"))
        }
        _ => Some(match text.parse::<f64>().ok()? {
            f64::INFINITY => "##Inf".to_owned(),
            f64::NEG_INFINITY => "##-Inf".to_owned(),
            // Adding zero takes the sign off a negative zero.
            float => format!("{:?}", float + 0.0),
        }),
    }
}

fn ratio(numerator: i128, denominator: u128) -> Option<String> {
    let (mut divisor, mut rest) = (numerator.unsigned_abs(), denominator);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    let sign = if numerator < 0 { "-" } else { "" };
    match (
        numerator.unsigned_abs().checked_div(divisor)?,
        denominator / divisor,
    ) {
        (_, 0) => None,
        (numerator, 1) => Some(format!("{sign}{numerator}")),
        (numerator, denominator) => Some(format!("{sign}{numerator}/{denominator}")),
    }
}

/// The float nearest to a number's canonical text.
pub(super) fn to_float(canonical: &str) -> f64 {
    let float = |text: &str| text.parse().unwrap_or(f64::NAN);
    match canonical.split_once('/') {
        Some((numerator, denominator)) => float(numerator) / float(denominator),
        None => float(canonical.trim_matches(['#', 'M'])),
    }
}

/// Parses an RFC 3339 instant into nanoseconds since 1970. As in Clojure's `#inst`, the parts after
/// the year may be left out from the right, and a missing offset means UTC.
pub(crate) fn parse_instant(text: &str) -> Option<i128> {
    let (local, offset) = split_offset(text)?;
    let (mut rest, fraction) = local.split_once('.').unwrap_or((local, "0"));
    let year = digits(&mut rest, 4)?;
    let mut part = |marks: &[char], least: i128, most: i128| {
        if rest.is_empty() {
            return Some(least);
        }
        rest = rest.strip_prefix(marks)?;
        digits(&mut rest, 2).filter(|number| (least..=most).contains(number))
    };
    let month = part(&['-'], 1, 12)?;
    let first = days(year, month);
    let day = first + part(&['-'], 1, days(year, month + 1) - first)? - 1;
    let hour = 24 * day + part(&['T', 't', ' '], 0, 23)?;
    let minute = 60 * hour + part(&[':'], 0, 59)? - offset;
    let second = 60 * minute + part(&[':'], 0, 60)?;
    let is_whole = rest.is_empty() && fraction.bytes().all(|byte| byte.is_ascii_digit());
    let fraction = digits(&mut format!("{fraction:0<9}").as_str(), 9)?;
    is_whole.then_some(1_000_000_000 * second + fraction)
}

/// Formats an instant in UTC, with as many decimals as it needs.
pub(super) fn format_instant(nanoseconds: i128) -> String {
    let split = |total: i128, unit| (total.div_euclid(unit), total.rem_euclid(unit));
    let (seconds, fraction) = split(nanoseconds, 1_000_000_000);
    let (day, seconds) = split(seconds, 86_400);
    let mut year = 1972 + day.div_euclid(365);
    while days(year, 1) > day {
        year -= 1;
    }
    let month = (2..=12).take_while(|&it| days(year, it) <= day).last();
    let month = month.unwrap_or(1);
    let day = day - days(year, month) + 1;
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    let fraction = format!(".{fraction:09}");
    let fraction = fraction.trim_end_matches(['0', '.']);
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction}Z")
}

/// The local time, and its offset in minutes.
fn split_offset(text: &str) -> Option<(&str, i128)> {
    let [.., sign @ (b'+' | b'-'), _, _, b':', _, _] = text.as_bytes() else {
        return Some((text.strip_suffix(['Z', 'z']).unwrap_or(text), 0));
    };
    let (local, offset) = text.split_at(text.len() - 6);
    let minutes = 60 * digits(&mut &offset[1..], 2)? + digits(&mut &offset[4..], 2)?;
    Some((local, if *sign == b'-' { -minutes } else { minutes }))
}

fn digits(text: &mut &str, count: usize) -> Option<i128> {
    let (digits, rest) = text.split_at_checked(count)?;
    *text = rest;
    (digits.chars()).try_fold(0, |all, digit| {
        Some(10 * all + i128::from(digit.to_digit(10)?))
    })
}

/// The days from 1970 to the first of `month`, which may be 13.
fn days(year: i128, month: i128) -> i128 {
    // In a year that starts in March, the leap day is the last.
    let (year, month) = (year - i128::from(month < 3), (month + 9) % 12);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 - 719_468
}
