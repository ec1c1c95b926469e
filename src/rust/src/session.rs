//! Living inside R: errors as values, allocation that can fail, threads, and Ctrl-C.

use std::ffi::{c_int, c_uint, c_void};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use extendr_api::SEXP;
use extendr_api::prelude::{List, Robj};
use submort_core::error::catch_panic;
use submort_core::watch::Watch;
use submort_core::{Error, Result};

unsafe extern "C" {
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
    fn R_CheckUserInterrupt();
    fn Rf_allocVector(kind: c_uint, length: isize) -> *mut c_void;
}

/// A list with these names and values.
pub fn named<const N: usize>(fields: [(&str, Robj); N]) -> Robj {
    List::from_pairs(fields).into()
}

/// The body of every function that R calls. Gives `list(value = )`, or a list that names
/// the failure, for `from_core()` to open: extendr's own way of raising an error uses its text as
/// a format string.
pub fn respond(work: impl FnOnce() -> Result<Robj>) -> Robj {
    match catch_panic(work) {
        Ok(value) => named([("value", value)]),
        Err(Error::Interrupted) => named([("interrupted", true.into())]),
        Err(Error::Unreadable(text)) => named([("unreadable", text.into())]),
        Err(Error::Unwritable(text)) => named([("unwritable", text.into())]),
        Err(error) => named([("error", error.to_string().into())]),
    }
}

/// A raw vector whose contents are arbitrary until written.
pub fn allocate_bytes(length: usize) -> Result<Robj> {
    allocate(24, length)
}

/// A double vector whose contents are arbitrary until written.
pub fn allocate_doubles(length: usize) -> Result<Robj> {
    allocate(14, length)
}

/// Leaves the pages untouched, so that the threads that fill them also pay for them.
fn allocate(kind: c_uint, length: usize) -> Result<Robj> {
    struct Request(c_uint, isize, SEXP);
    extern "C" fn run(request: *mut c_void) {
        // SAFETY: `request` points to the `Request` below. If R jumps, nothing here needs a drop.
        unsafe {
            let request = &mut *request.cast::<Request>();
            request.2 = Rf_allocVector(request.0, request.1).cast();
        }
    }
    let refused = || Error::Invalid("there is not enough memory for the result".into());
    let length = isize::try_from(length).map_err(|_| refused())?;
    let mut request = Request(kind, length, std::ptr::null_mut());
    // SAFETY: this is R's thread, and the vector is protected before R next allocates.
    unsafe {
        match R_ToplevelExec(run, (&raw mut request).cast()) {
            0 => Err(refused()),
            _ => Ok(Robj::from_sexp(request.2)),
        }
    }
}

fn interrupted() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: R's jump on an interrupt ends at `R_ToplevelExec`, past no destructor.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: called on R's thread only.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}

/// Runs `work` on a pool of its own (a global pool would hang after a fork) while R's thread
/// listens for Ctrl-C. `work` must not touch R.
pub fn in_pool<T: Send>(cores: usize, work: impl FnOnce(&Watch) -> Result<T> + Send) -> Result<T> {
    in_pool_reporting(cores, work, |_| true)
}

/// As [`in_pool`], also calling `report` on R's thread with the work done so far. The work stops
/// if that returns `false`.
pub fn in_pool_reporting<T: Send>(
    cores: usize,
    work: impl FnOnce(&Watch) -> Result<T> + Send,
    mut report: impl FnMut(u64) -> bool,
) -> Result<T> {
    let watch = &Watch::default();
    let supervise = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| drop(sender.send(catch_panic(|| work(watch)))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Ok(result) => return watch.check().and(result),
                    Err(RecvTimeoutError::Timeout) => {
                        if watch.check().is_ok() && (interrupted() || !report(watch.done())) {
                            watch.stop();
                        }
                    }
                    Err(lost) => return Err(Error::Internal(lost.to_string())),
                }
            }
        })
    };
    rayon::ThreadPoolBuilder::new()
        .num_threads(cores.max(1))
        .build_scoped(|thread| thread.run(), supervise)
        .map_err(|error| Error::Invalid(format!("threads could not be started: {error}")))?
}
