//! In which sweeps a move is made. The areas' lasting effects and their covariance move in every
//! sweep, and the other moves are rationed until what they move mixes about as slowly.

/// Bit `i` is set if there is a turn in sweep `i` of every twelve.
#[derive(Clone, Copy)]
pub struct Turns(u16);

/// The noise and the common surface, after which the rows must be summed again.
pub const SURFACE: Turns = Turns(0b0101_0101_0101);
pub const CELL_EFFECTS: Turns = Turns(0b0001_0001_0001);
/// Those of all the layers together.
pub const LOADINGS: Turns = Turns(0b0101_0101_0101);

pub const REGIONAL_SHOCKS: Turns = Turns(0b0101_0101_0101);
pub const LOCAL_SHOCKS: Turns = Turns(0b1000_0010_0000);
pub const SHOCK_WALKS: Turns = Turns(0b0000_0000_1000);
pub const SHOCK_JUMPS: Turns = Turns(0b0000_1000_0010);
pub const PASSING_SCALES: Turns = Turns(0b1001_0010_0100);

pub const FIELDS: Turns = Turns(0b0111_1101_1111);
pub const RHO: Turns = Turns(0b0001_0000_0100);
pub const SCALES: Turns = Turns(0b1000_0010_0000);

impl Turns {
    pub fn include(self, sweep: usize) -> bool {
        self.0 >> (sweep % 12) & 1 == 1
    }

    /// With another turn three sweeps before each.
    pub fn doubled(self) -> Self {
        Self(self.0 | self.0 >> 3 | self.0 << 9)
    }
}
