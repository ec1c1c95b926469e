//! Living inside R: errors as values, allocation that can fail, threads, and Ctrl-C.

use std::cell::RefCell;
use std::ffi::{c_int, c_uint, c_void};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use extendr_api::SEXP;
use extendr_api::prelude::{CanBeNA, Function, GetSexp, Language, List, Robj, Symbol, base_env};
use submort_core::error::catch_panic;
use submort_core::watch::Watch;
use submort_core::{Error, Result};

unsafe extern "C" {
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
    fn R_withCallingErrorHandler(
        body: extern "C" fn(*mut c_void) -> *mut c_void,
        data: *mut c_void,
        handler: extern "C" fn(*mut c_void, *mut c_void) -> *mut c_void,
        handler_data: *mut c_void,
    ) -> *mut c_void;
    fn R_CheckUserInterrupt();
    fn Rf_eval(call: *mut c_void, environment: *mut c_void) -> *mut c_void;
    fn Rf_asLogical(value: *mut c_void) -> c_int;
    fn Rf_allocVector(kind: c_uint, length: isize) -> *mut c_void;
}

thread_local! {
    /// The error of R's, such as a time limit, that stopped the work.
    static RAISED: RefCell<Option<Robj>> = RefCell::default();
}

/// A list with these names and values.
pub fn named<const N: usize>(fields: [(&str, Robj); N]) -> Robj {
    List::from_pairs(fields).into()
}

pub fn or_na(x: f64) -> f64 {
    if x.is_nan() { f64::na() } else { x }
}

/// The body of every function that R calls. Gives `list(value = )`, or a list that names
/// the failure, for `from_core()` to open: extendr's own way of raising an error uses its text as
/// a format string.
pub fn respond(work: impl FnOnce() -> Result<Robj>) -> Robj {
    match catch_panic(work) {
        Ok(value) => named([("value", value)]),
        Err(Error::Interrupted) => match RAISED.take() {
            Some(condition) => named([("raised", condition)]),
            None => named([("interrupted", true.into())]),
        },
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

/// Lets R deal with Ctrl-C and its time limits, and then evaluates `call`. Says whether to go on:
/// not if R jumped or `call` gave `FALSE`. An error is kept in `RAISED`, and is not printed.
fn poll(call: &Robj) -> bool {
    struct Poll {
        call: *mut c_void,
        abort: *mut c_void,
        base: *mut c_void,
        go_on: bool,
    }
    // SAFETY, for all three: the last argument points to the `Poll` below, whose objects outlive
    // the call. R's jumps end at `R_ToplevelExec`, and pass nothing that needs a drop.
    extern "C" fn body(poll: *mut c_void) -> *mut c_void {
        unsafe {
            let poll = poll.cast::<Poll>();
            R_CheckUserInterrupt();
            let value = Rf_eval((*poll).call, (*poll).base);
            (*poll).go_on = Rf_asLogical(value) != 0;
            value
        }
    }
    extern "C" fn handle(condition: *mut c_void, poll: *mut c_void) -> *mut c_void {
        unsafe {
            RAISED.set(Some(Robj::from_sexp(condition.cast())));
            Rf_eval((*poll.cast::<Poll>()).abort, (*poll.cast::<Poll>()).base)
        }
    }
    extern "C" fn run(poll: *mut c_void) {
        unsafe { R_withCallingErrorHandler(body, poll, handle, poll) };
    }
    let abort = Language::from_values(
        [Symbol::from_string("invokeRestart").into(), "abort".into()] as [Robj; 2],
    );
    // SAFETY: this is R's thread.
    unsafe {
        let (call, abort) = (call.get().cast(), abort.get().cast());
        let mut poll = Poll { call, abort, base: base_env().get().cast(), go_on: false };
        R_ToplevelExec(run, (&raw mut poll).cast()) != 0 && poll.go_on
    }
}

/// Runs `work` on a pool of its own (a global pool would hang after a fork) while R's thread
/// listens for Ctrl-C. `work` must not touch R.
pub fn in_pool<T: Send>(cores: usize, work: impl FnOnce(&Watch) -> Result<T> + Send) -> Result<T> {
    in_pool_reporting(cores, work, None)
}

/// As [`in_pool`], also calling `report` on R's thread with the share of the work that is done.
/// The work stops if that returns `FALSE`.
pub fn in_pool_reporting<T: Send>(
    cores: usize,
    work: impl FnOnce(&Watch) -> Result<T> + Send,
    report: Option<&Function>,
) -> Result<T> {
    let mut result = None;
    supervise(cores, Box::new(|watch| work(watch).map(|x| result = Some(x))), report)?;
    result.ok_or_else(|| Error::Internal("the work gave no result".into()))
}

type Work<'a> = Box<dyn FnOnce(&Watch) -> Result<()> + Send + 'a>;

/// Not generic, so that the library holds one copy for all its callers.
fn supervise(cores: usize, work: Work, report: Option<&Function>) -> Result<()> {
    let watch = &Watch::default();
    let go_on = || match report {
        Some(report) => {
            let call: [Robj; 2] = [report.into(), watch.share_done().into()];
            poll(&Language::from_values(call).into())
        }
        None => poll(&true.into()),
    };
    let oversee = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| drop(sender.send(catch_panic(|| work(watch)))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Ok(result) => return watch.check().and(result),
                    Err(RecvTimeoutError::Timeout) => {
                        if watch.check().is_ok() && !go_on() {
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
        .build_scoped(|thread| thread.run(), oversee)
        .map_err(|error| Error::Invalid(format!("threads could not be started: {error}")))?
}
