//! What real programs add to a tight loop: local work, larger values, and threads that are not pinned.

use std::hint::black_box;

/// Steps of local work between operations, each a chain of six dependent instructions. They take about 50 ns.
pub const WORK_STEPS: u32 = 32;

#[inline(always)]
pub fn work(steps: u32, noise: &mut u64) {
    if steps > 0 {
        for _ in 0..steps {
            *noise ^= *noise << 13;
            *noise ^= *noise >> 7;
            *noise ^= *noise << 17;
        }
        *noise = black_box(*noise);
    }
}

/// A value that carries a number.
pub trait Payload: Send + 'static {
    fn of(number: u64) -> Self;
    fn number(self) -> u64;
}

impl Payload for u64 {
    fn of(number: u64) -> Self {
        number
    }

    fn number(self) -> u64 {
        self
    }
}

impl Payload for [u64; 32] {
    fn of(number: u64) -> Self {
        [number; 32]
    }

    fn number(self) -> u64 {
        black_box(&self)[31]
    }
}

/// One letter for each four bits.
impl Payload for String {
    fn of(number: u64) -> Self {
        let letters = (0..16)
            .rev()
            .map(|digit| b'a' + (number >> (4 * digit) & 15) as u8);
        Self::from_utf8(letters.collect()).expect("letters are text")
    }

    fn number(self) -> u64 {
        (self.bytes()).fold(0, |number, letter| number << 4 | u64::from(letter - b'a'))
    }
}

/// One variant of a stream of values.
pub trait Shape: 'static {
    type Value: Payload;
    /// The end of the workload's name, and of its title.
    const NAMES: [&'static str; 2];
    const STEPS: u32 = 0;
    const IS_PINNED: bool = true;
}

macro_rules! shape {
    ($shape:ident($value:ty), $name:literal, $title:literal $(, $constant:item)?) => {
        pub struct $shape;

        impl Shape for $shape {
            type Value = $value;
            const NAMES: [&'static str; 2] = [$name, $title];
            $($constant)?
        }
    };
}

shape!(Plain(u64), "", "");
shape!(
    WithWork(u64),
    "-work",
    ", with local work",
    const STEPS: u32 = WORK_STEPS;
);
shape!(Large([u64; 32]), "-large", ", with values of 256 bytes");
shape!(Strings(String), "-strings", ", with `String` values");
shape!(
    Unpinned(u64),
    "-unpinned",
    ", on unpinned threads",
    const IS_PINNED: bool = false;
);
