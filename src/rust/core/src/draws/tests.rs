//! Files, written and read back.

use std::path::PathBuf;

use super::files::HEADER;
use super::*;
use crate::watch::Watch;
use crate::{Error, Result};

const DRAWS: usize = 37;

fn value(draw: usize, column: usize) -> f64 {
    draw as f64 - 0.25 * column as f64
}

/// Two chains of three variables. The first has no columns, and the last fills several strips.
struct Written {
    files: Files,
    extents: Vec<Extent>,
}

impl Written {
    fn new(name: &str, budget: usize) -> Self {
        let folder = std::env::temp_dir().join(format!("submort-{name}-{}", std::process::id()));
        std::fs::create_dir_all(&folder).unwrap();
        let (mut offset, mut extents) = (HEADER as u64, Vec::new());
        for (columns, size) in [(0, 8), (3, 8), (15_001, 4)] {
            let precision = Precision::of_size(size).unwrap();
            let extent = Extent { offset, columns, precision, draws: DRAWS };
            offset = extent.position(columns);
            extents.push(extent);
        }
        let files = Files { folder, key: "key".into(), length: offset };
        for chain in 0..2 {
            let mut to = Writer::new(files.chain(chain), &files.folder, &extents, budget).unwrap();
            for draw in chain * DRAWS..(chain + 1) * DRAWS {
                let row = |of: &Extent| (0..of.columns).map(|at| value(draw, at)).collect();
                to.keep(&extents.iter().map(row).collect::<Vec<_>>()).unwrap();
            }
            let rates = vec![("a move".into(), 0.1 + 0.2), ("unused".into(), f64::NAN)];
            to.finish(&rates, &Watch::default()).unwrap();
        }
        Self { files, extents }
    }

    fn path(&self, chain: usize) -> PathBuf {
        self.files.chain(chain).path
    }

    fn block(&self, variable: usize) -> Block<'static> {
        Block::in_files(&self.files, 2, self.extents[variable]).unwrap()
    }

    fn verify(&self, chain: usize) -> Result<()> {
        self.files.chain(chain).verify(&self.extents, &Watch::default())
    }
}

impl Drop for Written {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.files.folder).unwrap();
    }
}

#[test]
fn files_return_their_draws_whatever_the_budget() {
    let whole = Written::new("whole", usize::MAX);
    let mut out = [0.0; 2 * DRAWS];
    for variable in 1..3 {
        let block = whole.block(variable);
        for column in (0..block.columns()).rev() {
            block.read(column, &mut out).unwrap();
            assert!(out.iter().enumerate().all(|(draw, &x)| x == value(draw, column)));
        }
        assert!(block.read(block.columns(), &mut out).is_err());
    }
    let rates = whole.files.chain(1).rates().unwrap();
    assert!(rates[0] == ("a move".into(), 0.1 + 0.2) && rates[1].1.is_nan());
    for budget in [0, 500_000] {
        let spilled = Written::new("spilled", budget);
        assert!(std::fs::read(spilled.path(1)).unwrap() == std::fs::read(whole.path(1)).unwrap());
        assert_eq!(std::fs::read_dir(&spilled.files.folder).unwrap().count(), 2);
    }
}

#[test]
fn files_that_are_altered_or_exchanged_are_refused() {
    let written = Written::new("altered", usize::MAX);
    let bytes = std::fs::read(written.path(0)).unwrap();
    written.verify(0).unwrap();
    for at in [0, HEADER - 1, HEADER, bytes.len() / 2, bytes.len() - 1] {
        let mut altered = bytes.clone();
        altered[at] ^= 1;
        std::fs::write(written.path(0), altered).unwrap();
        assert!(matches!(written.verify(0), Err(Error::Unreadable(_))), "byte {at}");
    }
    let mut out = [0.0; 2 * DRAWS];
    written.block(2).read(0, &mut out).unwrap();
    assert!(written.block(2).read(15_000, &mut out).is_err());
    std::fs::write(written.path(1), bytes).unwrap();
    assert!(written.verify(1).is_err());
}

#[test]
fn files_cut_short_while_open_give_an_error() {
    let written = Written::new("cut", usize::MAX);
    let (block, mut out) = (written.block(2), [0.0; 2 * DRAWS]);
    block.read(0, &mut out).unwrap();
    let file = std::fs::File::options().write(true).open(written.path(1)).unwrap();
    file.set_len(written.files.length / 2).unwrap();
    assert!(matches!(block.read(15_000, &mut out), Err(Error::Unreadable(_))));
}
