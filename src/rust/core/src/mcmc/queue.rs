//! Long tasks on the threads of a rayon pool, of which the idle ones help the busy.
//!
//! A thread that waits for a piece of its task steals any other job meanwhile. Were tasks rayon's
//! jobs, it could steal a whole one, and its own would stand still. So they are kept here.

use std::collections::BTreeMap;
use std::sync::{Barrier, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rayon::Yield;

/// Waking a thread takes longer than most pieces do. So one that has helped looks for more without
/// a pause for this long, and only then between naps.
const AWAKE: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_millis(1);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tasks are begun in the order of their keys.
pub(super) struct Queue<K, T> {
    state: Mutex<State<K, T>>,
    changed: Condvar,
}

struct State<K, T> {
    waiting: BTreeMap<K, T>,
    /// Those that are waiting or running.
    unfinished: usize,
}

/// Ends a task when it is dropped, so that a panic leaves no thread waiting.
struct Running<'a, K, T>(&'a Queue<K, T>);

impl<K, T> Drop for Running<'_, K, T> {
    fn drop(&mut self) {
        lock(&self.0.state).unfinished -= 1;
        self.0.changed.notify_all();
    }
}

impl<K: Ord + Send, T: Send> Queue<K, T> {
    pub fn new() -> Self {
        let state = State { waiting: BTreeMap::new(), unfinished: 0 };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    /// No other waiting task may have this key.
    pub fn push(&self, key: K, task: T) {
        let mut state = lock(&self.state);
        state.waiting.insert(key, task);
        state.unfinished += 1;
        self.changed.notify_all();
    }

    /// Does every task, and those that `work` pushes. The current pool must have no other work.
    pub fn drain(&self, work: impl Fn(T) + Sync) {
        // No task starts, and offers pieces to steal, until each thread is in its own loop.
        let start = Barrier::new(rayon::current_num_threads());
        rayon::broadcast(|_| {
            start.wait();
            while let Some(task) = self.next() {
                let _running = Running(self);
                work(task);
            }
        });
    }

    /// The next task, or `None` once all have ended. Meanwhile it takes pieces of those that run.
    fn next(&self) -> Option<T> {
        let mut helped: Option<Instant> = None;
        loop {
            let mut state = lock(&self.state);
            if state.unfinished == 0 || !state.waiting.is_empty() {
                return state.waiting.pop_first().map(|(_, task)| task);
            }
            if helped.is_some_and(|at| at.elapsed() < AWAKE) {
                drop(state);
                std::thread::yield_now();
            } else {
                drop(self.changed.wait_timeout(state, NAP));
            }
            while rayon::yield_now() == Some(Yield::Executed) {
                helped = Some(Instant::now());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use rayon::prelude::*;

    use super::*;

    fn on_threads(threads: usize, work: impl FnOnce() + Send) {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work);
    }

    #[test]
    fn every_spare_thread_helps_a_lone_task() {
        let (queue, all) = (Queue::new(), Barrier::new(3));
        queue.push(0, 0);
        let meet = |round: usize| {
            (0..3).into_par_iter().with_max_len(1).for_each(|_| _ = all.wait());
            if round < 5 {
                queue.push(0, round + 1);
            }
        };
        on_threads(3, || queue.drain(meet));
    }

    #[test]
    fn no_task_begins_inside_another_or_inside_a_piece_of_one() {
        thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
        fn split(levels: usize) {
            DEPTH.set(DEPTH.get() + 1);
            match levels {
                0 => std::thread::yield_now(),
                _ => _ = rayon::join(|| split(levels - 1), || split(levels - 1)),
            }
            // Takes any job that a waiting thread could.
            rayon::yield_now();
            DEPTH.set(DEPTH.get() - 1);
        }
        let (queue, done) = (Queue::new(), AtomicUsize::new(0));
        queue.push(1, 1);
        let work = |task: usize| {
            assert_eq!(DEPTH.get(), 0);
            (2 * task..(2 * task + 2).min(32)).for_each(|next| queue.push(next, next));
            split(3);
            done.fetch_add(1, Relaxed);
        };
        on_threads(4, || queue.drain(work));
        assert_eq!(done.into_inner(), 31);
    }
}
