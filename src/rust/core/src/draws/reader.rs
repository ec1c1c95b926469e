//! Reading a variable's columns from its files.
//!
//! Files are read and never mapped, so one that shrinks meanwhile gives an error and no signal.
//! Each thread keeps a few open files and the *pages* of neighbouring columns that it last read.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::fs::File;

use super::files::{CHECKSUM, ChainFile, Extent, Files};
use crate::Result;

/// About how many bytes of one file make a page.
const PAGE: usize = 16 << 10;
/// What all threads together may keep, though each has at least one file and `LEAST_BYTES`.
const OPEN_FILES: usize = 64;
const CACHED_BYTES: usize = 128 << 20;
const LEAST_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub(super) struct Reader {
    chains: Vec<ChainFile>,
    extent: Extent,
    page_columns: usize,
}

/// The seed of the first chain's file, and a position in it.
type PageKey = (u64, u64);

#[derive(Default)]
struct Cache {
    /// Each holds its records, verified, chain after chain.
    pages: HashMap<PageKey, Vec<u8>>,
    oldest_first: VecDeque<PageKey>,
    bytes: usize,
    /// By seed, oldest first.
    files: VecDeque<(u64, File)>,
}

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
}

impl Reader {
    pub fn new(files: &Files, chains: usize, extent: Extent) -> Self {
        let chains = (0..chains).map(|chain| files.chain(chain)).collect();
        Self { chains, extent, page_columns: (PAGE / extent.record()).max(1) }
    }

    /// Calls `visit` with each chain and its draws of a column.
    pub fn visit(&self, column: usize, mut visit: impl FnMut(usize, &[u8])) -> Result<()> {
        let (first, record) = (column - column % self.page_columns, self.extent.record());
        let key = (self.chains[0].seed, self.extent.position(first));
        let mut deliver = |page: &[u8]| {
            for (chain, records) in page.chunks(page.len() / self.chains.len()).enumerate() {
                visit(chain, &records[(column - first) * record..][..record - CHECKSUM]);
            }
        };
        CACHE.with_borrow_mut(|cache| {
            if let Some(page) = cache.pages.get(&key) {
                deliver(page);
                return Ok(());
            }
            let share = self.page_columns.min(self.extent.columns - first) * record;
            let mut page = cache.spare_page(share * self.chains.len());
            for (chain, out) in self.chains.iter().zip(page.chunks_mut(share)) {
                chain.read(cache.file(chain)?, key.1, record, out)?;
            }
            deliver(&page);
            cache.bytes += page.capacity();
            cache.oldest_first.push_back(key);
            cache.pages.insert(key, page);
            Ok(())
        })
    }
}

/// A pool's threads end with their call. This sees to it that the calling thread keeps nothing
/// either, as the files may change before the next one.
impl Drop for Reader {
    fn drop(&mut self) {
        CACHE.try_with(RefCell::take).ok();
    }
}

fn share_of(total: usize) -> usize {
    // Outside a pool, asking for the number of threads would start rayon's global one.
    total / rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads())
}

impl Cache {
    /// Makes room for a page of `length` bytes.
    fn spare_page(&mut self, length: usize) -> Vec<u8> {
        let (mut page, limit) = (Vec::new(), share_of(CACHED_BYTES).max(LEAST_BYTES));
        while self.bytes + length > limit {
            let Some(oldest) = self.oldest_first.pop_front() else { break };
            page = self.pages.remove(&oldest).unwrap_or_default();
            self.bytes -= page.capacity();
        }
        page.resize(length, 0);
        page
    }

    fn file(&mut self, chain: &ChainFile) -> Result<&mut File> {
        if let Some(at) = self.files.iter().rposition(|(seed, _)| *seed == chain.seed) {
            return Ok(&mut self.files[at].1);
        }
        if self.files.len() >= share_of(OPEN_FILES) {
            self.files.pop_front();
        }
        let at = self.files.len();
        self.files.push_back((chain.seed, chain.open()?));
        Ok(&mut self.files[at].1)
    }
}
