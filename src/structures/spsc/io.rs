//! A ring of bytes as a pipe that never blocks.

use std::io::{
    self,
    ErrorKind::{BrokenPipe, WouldBlock},
};

use super::consumer::Consumer;
use super::producer::Producer;

/// A `write` is a [`push_slice`](Producer::push_slice). If the ring is full, it fails with `WouldBlock`, or with
/// `BrokenPipe` if the consumer [is gone](Producer::is_disconnected) too.
///
/// **`write_all` can fail halfway,** and its error does not say how many bytes it has written. Call `write`
/// in a loop of your own, or first make sure that there are enough [`slots`](Producer::slots).
impl io::Write for Producer<u8> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.push_slice(bytes) {
            0 if bytes.is_empty() => Ok(0),
            0 if self.is_disconnected() => Err(BrokenPipe.into()),
            0 => Err(WouldBlock.into()),
            len => Ok(len),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A `read` is a [`pop_slice`](Consumer::pop_slice), and fails with `WouldBlock` if the ring is empty.
/// The stream ends once the producer is gone and every byte is read.
///
/// **`read_exact` can fail halfway,** and the bytes that it has taken by then are not put back. Call `read`
/// in a loop of your own, or first make sure that there are enough [`slots`](Consumer::slots).
///
/// ```
/// use std::io::{ErrorKind, Read, Write};
///
/// let (mut producer, mut consumer) = linpoint::spsc::ring(8);
/// assert_eq!(consumer.read(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
/// producer.write_all(b"hello")?;
/// drop(producer);
/// assert_eq!(std::io::read_to_string(consumer)?, "hello");
/// # std::io::Result::Ok(())
/// ```
impl io::Read for Consumer<u8> {
    #[inline]
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.pop_slice(bytes) {
            0 if !bytes.is_empty() && !self.is_finished() => Err(WouldBlock.into()),
            len => Ok(len),
        }
    }
}
