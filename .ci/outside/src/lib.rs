//! Uses each structure once, on one thread, so that its code is compiled for the target.
#![cfg_attr(not(feature = "std"), no_std)]

pub fn use_the_ring() {
    let (mut producer, mut consumer) = linpoint::spsc::ring(3);
    for lap in 0..5 {
        producer.push(lap).unwrap();
        producer.write_chunk(2).unwrap().commit_all();
        assert_eq!(consumer.pop(), Some(lap));
        assert!(consumer.read_chunk(2).unwrap().into_iter().eq([0, 0]));
    }
}

#[cfg(feature = "std")]
pub fn use_the_rest() {
    use std::sync::Arc;

    use linpoint::*;

    fn use_set(set: impl ConcurrentSet<Arc<u32>>) {
        for key in (0..1_000).map(Arc::new) {
            assert!(set.insert(Arc::clone(&key)) && set.remove(&key));
            if *key % 100 == 0 {
                flush();
                assert_eq!(Arc::strong_count(&key), 1);
            }
        }
    }

    use_set(HarrisMichaelList::new());
    use_set(LazyList::new());
    use_set(OptimisticList::new());
    use_set(HandOverHandList::new());
    use_set(CoarseList::new());

    let map: TreeMap<u32, String> = (0..1_000).map(|key| (key, key.to_string())).collect();
    assert!((0..1_000).all(|key| map.remove(&key) == Some(key.to_string())));

    let map: HashMap<u32, String> = (0..1_000).map(|key| (key, key.to_string())).collect();
    assert!(
        (0..1_000).all(|key| map.remove(&key).map(Removed::into_inner) == Some(key.to_string()))
    );

    for (sender, receiver) in [channel::unbounded(), channel::bounded(1)] {
        sender.send(7).unwrap();
        assert_eq!(receiver.recv(), Ok(7));
        channel::select! {
            recv(receiver) -> _ => unreachable!(),
            default => {}
        }
    }

    let (stack, queue, segments) = (TreiberStack::new(), MsQueue::new(), SegmentQueue::new());
    let counter = SlotCounter::new();
    for value in 0..5_000 {
        stack.push(value);
        queue.push(value);
        segments.push(value);
        counter.inc();
        assert_eq!([stack.pop(), queue.pop(), segments.pop()], [Some(value); 3]);
    }
    assert_eq!(counter.read(), 5_000);

    // A flush inside a call cannot finish its work, and must not wait for ever or panic.
    LazyList::from_iter([1]).for_each(|_| flush());
    flush();
}
