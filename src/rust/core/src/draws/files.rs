//! Draws on disk: one file for each chain of a unit. `docs/large-runs.md` gives the format.
//!
//! A file is a header and then each variable's columns. Each of those is a *record*, followed by
//! a checksum that also depends on the fit, unit, chain and position that it belongs to. So a
//! query checks just what it reads, and a record in the wrong place counts as damaged.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use twox_hash::XxHash64;

use super::Precision;
use crate::watch::Watch;
use crate::{Error, Result};

pub(super) const CHECKSUM: usize = 8;
/// With its checksum.
pub(super) const HEADER: usize = 1024;
const TITLE: &str = "submort draws 1";
/// About how many bytes are written or verified at once.
const STRIP: usize = 1 << 20;

/// The share of proposals accepted, by move.
pub type Rates = Vec<(String, f64)>;

/// The files of one unit.
#[derive(Clone, Debug)]
pub struct Files {
    pub folder: PathBuf,
    /// Sets this run of this unit of this fit apart from any other.
    pub key: String,
    /// Of each file, in bytes.
    pub length: u64,
}

/// Where one variable lies in each file.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub offset: u64,
    pub columns: usize,
    pub precision: Precision,
    /// In each chain.
    pub draws: usize,
}

impl Extent {
    /// The bytes of a column, with its checksum.
    pub(super) fn record(&self) -> usize {
        self.draws * self.precision.size() + CHECKSUM
    }

    pub(super) fn position(&self, column: usize) -> u64 {
        self.offset + column as u64 * self.record() as u64
    }

    /// The first column and the width of each of the pieces that make up the variable.
    pub(super) fn strips(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (columns, width) = (self.columns, (STRIP / self.record()).max(1));
        (0..columns).step_by(width).map(move |first| (first, width.min(columns - first)))
    }
}

impl Files {
    pub fn chain(&self, chain: usize) -> ChainFile {
        ChainFile {
            path: self.folder.join(format!("chain-{}.bin", chain + 1)),
            seed: XxHash64::oneshot(0, format!("{}/{}", self.key, chain + 1).as_bytes()),
            length: self.length,
        }
    }
}

/// A file has its name only once it is whole.
#[derive(Clone, Debug)]
pub struct ChainFile {
    pub path: PathBuf,
    pub(super) seed: u64,
    pub(super) length: u64,
}

impl ChainFile {
    fn checksum(&self, position: u64, content: &[u8]) -> [u8; CHECKSUM] {
        XxHash64::oneshot(self.seed.wrapping_add(position), content).to_le_bytes()
    }

    /// Fills in the checksums of the records of `record` bytes that belong at `position`.
    pub(super) fn seal(&self, position: u64, record: usize, records: &mut [u8]) {
        for (i, bytes) in records.chunks_mut(record).enumerate() {
            let (content, checksum) = bytes.split_at_mut(record - CHECKSUM);
            checksum.copy_from_slice(&self.checksum(position + (i * record) as u64, content));
        }
    }

    fn unreadable(&self, problem: impl std::fmt::Display) -> Error {
        Error::Unreadable(format!("{}: {problem}", self.path.display()))
    }

    pub(super) fn open(&self) -> Result<File> {
        let file = File::open(&self.path).map_err(|error| self.unreadable(error))?;
        match file.metadata().map_err(|error| self.unreadable(error))?.len() {
            length if length == self.length => Ok(file),
            length => Err(self.unreadable(format!("it has {length} bytes, not {}", self.length))),
        }
    }

    /// Fills `out` with the records of `record` bytes at `position`, and checks them.
    pub(super) fn read(
        &self,
        file: &mut File,
        position: u64,
        record: usize,
        out: &mut [u8],
    ) -> Result<()> {
        read_at(file, position, out).map_err(|error| self.unreadable(error))?;
        for (i, bytes) in out.chunks(record).enumerate() {
            let (content, checksum) = bytes.split_at(record - CHECKSUM);
            let position = position + (i * record) as u64;
            if checksum != self.checksum(position, content) {
                return Err(self.unreadable(format!("it is altered (at byte {position})")));
            }
        }
        Ok(())
    }

    pub(super) fn header(&self, rates: &Rates) -> Vec<u8> {
        let lines: String = rates.iter().map(|(name, rate)| format!("{name}={rate:e}\n")).collect();
        let mut header = format!("{TITLE}\n{lines}").into_bytes();
        assert!(header.len() <= HEADER - CHECKSUM, "too many moves for a header");
        header.resize(HEADER, 0);
        self.seal(0, HEADER, &mut header);
        header
    }

    /// The acceptance rates in the header.
    pub fn rates(&self) -> Result<Rates> {
        let mut header = [0; HEADER];
        self.read(&mut self.open()?, 0, HEADER, &mut header)?;
        let text = String::from_utf8_lossy(&header[..HEADER - CHECKSUM]);
        let pairs = text.lines().filter_map(|line| line.rsplit_once('='));
        let parse = |rate: &str| rate.parse().map_err(|error| self.unreadable(error));
        pairs.map(|(name, rate)| Ok((name.into(), parse(rate)?))).collect()
    }

    /// Checks the file's length, its header, and every record of `extents`.
    pub fn verify(&self, extents: &[Extent], watch: &Watch) -> Result<()> {
        self.rates()?;
        let (mut file, mut strip) = (self.open()?, Vec::new());
        for extent in extents {
            for (first, width) in extent.strips() {
                watch.check()?;
                strip.resize(width * extent.record(), 0);
                self.read(&mut file, extent.position(first), extent.record(), &mut strip)?;
            }
        }
        Ok(())
    }
}

pub(super) fn read_at(file: &mut File, position: u64, out: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(out)
}

pub fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::Unwritable(format!("{}: {error}", path.display()))
}

/// Gives `file`, written at `draft`, its final name, so that no crash can leave half of it there.
pub fn publish(file: File, draft: &Path, path: &Path) -> io::Result<()> {
    file.sync_all()?;
    drop(file);
    std::fs::rename(draft, path)?;
    // Not every system can flush a folder. A name that a power cut loses only costs work.
    if let Some(Ok(folder)) = path.parent().map(File::open) {
        folder.sync_all().ok();
    }
    Ok(())
}

/// A hash of a sequence of byte strings, as 16 hexadecimal digits.
pub fn fingerprint<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    format!("{:016x}", parts.into_iter().fold(0, XxHash64::oneshot))
}
