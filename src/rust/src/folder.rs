//! The folder of a fit on disk: its lock, its small files, and checks of its large ones.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::PathBuf;

use extendr_api::prelude::*;
use rayon::prelude::*;
use submort_core::draws::{Extent, Files, Precision, fingerprint, publish, unwritable};
use submort_core::{Error, Result};

use crate::fields::Fields;
use crate::session::{in_pool, respond};

/// From R's `path_bytes()`.
pub fn path(fields: &Fields, name: &str) -> Result<PathBuf> {
    let bytes = fields.bytes(name)?;
    #[cfg(unix)]
    let path = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes);
    #[cfg(not(unix))]
    let path = String::from_utf8_lossy(bytes).into_owned();
    Ok(path.into())
}

/// From R's `run_files()`.
pub fn files(files: &Fields) -> Result<Files> {
    let (key, length) = (files.setting("key")?, files.setting("length")?);
    Ok(Files { folder: path(files, "folder")?, key, length })
}

/// From a variable or block with `offset`, `columns` and `size`.
pub fn extent(variable: &Fields, draws: usize) -> Result<Extent> {
    Ok(Extent {
        offset: variable.setting("offset")?,
        columns: variable.size("columns")?,
        precision: Precision::of_size(variable.size("size")?)?,
        draws,
    })
}

thread_local! {
    /// The system releases these when the process ends, however it ends.
    static LOCKS: RefCell<HashMap<PathBuf, File>> = RefCell::default();
}

// `request` holds `path`. Gives "locked", "busy", or "unsupported" if the disk has no locks.
#[extendr]
fn core_lock(request: Robj) -> Robj {
    respond(|| {
        let path = path(&Fields::new(&request), "path")?;
        let file = File::options().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|error| unwritable(&path, error))?;
        Ok(match file.try_lock() {
            Ok(()) => {
                LOCKS.with_borrow_mut(|locks| locks.insert(path, file));
                "locked".into()
            }
            Err(TryLockError::WouldBlock) => "busy".into(),
            Err(TryLockError::Error(_)) => "unsupported".into(),
        })
    })
}

// `request` holds `path`.
#[extendr]
fn core_unlock(request: Robj) -> Robj {
    respond(|| {
        let path = path(&Fields::new(&request), "path")?;
        if let Some(file) = LOCKS.with_borrow_mut(|locks| locks.remove(&path)) {
            // Closing alone would leave the lock with any forked child.
            file.unlock().ok();
        }
        Ok(().into())
    })
}

// `request` holds `bytes`, `path`, and the `draft` that is written first.
#[extendr]
fn core_write_file(request: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request);
        let (bytes, draft) = (request.bytes("bytes")?, path(&request, "draft")?);
        let target = path(&request, "path")?;
        let written = File::create(&draft).and_then(|mut file| {
            file.write_all(bytes)?;
            publish(file, &draft, &target)
        });
        written.map(Robj::from).map_err(|error| {
            std::fs::remove_file(&draft).ok();
            unwritable(&target, error)
        })
    })
}

// `parts` is a list of raw vectors.
#[extendr]
fn core_fingerprint(parts: List) -> String {
    let parts: Vec<Robj> = parts.values().collect();
    fingerprint(parts.iter().map(|part| part.as_raw_slice().unwrap_or_default()))
}

// `request` holds `chains` (each with `files`, `chain` and the `variables` to read through),
// `draws` and `cores`. Gives what is wrong with each, or "".
#[extendr]
fn core_verify(request: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request);
        let draws = request.size("draws")?;
        let mut chains = Vec::new();
        for item in request.list("chains").items() {
            let variables = item.list("variables").items();
            let extents = variables.iter().map(|variable| extent(variable, draws));
            let file = files(&item.list("files"))?.chain(item.indices("chain")?[0]);
            chains.push((file, extents.collect::<Result<Vec<_>>>()?));
        }
        let faults = in_pool(request.size("cores")?, |watch| {
            let outcomes = chains.par_iter().map(|(file, extents)| file.verify(extents, watch));
            let describe = |error: Error| error.to_string();
            Ok(outcomes.map(|x| x.err().map(describe).unwrap_or_default()).collect::<Vec<_>>())
        })?;
        Ok(faults.into())
    })
}

extendr_module! {
    mod folder;
    fn core_lock;
    fn core_unlock;
    fn core_write_file;
    fn core_fingerprint;
    fn core_verify;
}
