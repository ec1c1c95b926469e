//! What a chain holds for cells under published [totals](crate::totals).

use faer::Mat;

use super::model::Model;
use crate::random::Rng;
use crate::totals::{Latent, Shifter};

pub struct Hidden<'a> {
    pub latent: Latent<'a>,
    /// Moves `mu`, and every area's `beta` with it.
    pub shifter: Option<Shifter>,
}

impl<'a> Hidden<'a> {
    pub fn new(model: &'a Model, rng: &mut Rng) -> Option<Self> {
        let (totals, &Model { ages, groups, years, components, .. }) =
            (model.published_totals.as_ref()?, model);
        let (rows, k) = (ages * groups, groups * components);
        let direction = |place: usize, i: usize| {
            let own = place / rows == i / k && place % rows / ages == i % groups;
            if own { model.basis[place % ages][i % k / groups] } else { 0.0 }
        };
        let shifter = (model.settings.pooling && totals.veil_rows())
            .then(|| Shifter::new(Mat::from_fn(rows * years, k * years, direction)));
        Some(Self { latent: Latent::new(totals, rng), shifter })
    }

    pub fn tune(&mut self) {
        self.shifter.iter_mut().for_each(|shifter| shifter.dynamics.tune());
    }

    pub fn refitted(&mut self) {
        self.latent.refitted();
        self.shifter.iter_mut().for_each(Shifter::refit);
    }
}
