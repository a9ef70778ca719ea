//! LMPM: the large multilabel partition moves of Shabou, Tupin and Darbon (ICIP 2009).
//!
//! The labels are cut into packets. A move offers one packet to every site, beside the label that
//! it has, and one cut of the [layered graph](super::layered) finds the best such labelling. The
//! packets take turns until none lowers the energy. The graph grows with the size of a packet, and
//! not with the number of labels.
//!
//! This is [`Solver::Packets`](super::Solver::Packets). A packet of all labels gives the global
//! minimum. Packets of one are the alpha-expansion of Boykov, Veksler and Zabih (IEEE TPAMI 23(11),
//! 2001), which also takes a prior that is a metric:
//!
//! ```
//! use fringecut_core::multilabel::{DenseCosts, Field, Solver};
//! use fringecut_core::{Neighbours, Stop};
//!
//! // Under Potts's prior, the jump between the two sites costs the same whatever its size.
//! let (costs, potts) = (DenseCosts::new(&[0, 9, 9, 9, 1, 0], 3)?, [1, 1, 0, 1, 1]);
//! let field = Field::with_table(&costs, Neighbours::Grid(&[2]), &[2], &potts)?;
//! assert_eq!(field.minimize(Solver::Packets(1), Some(&[1, 1]), &Stop::default())?, [0, 2]);
//! # Ok::<(), fringecut_core::Error>(())
//! ```

use super::field::Field;
use super::layered::Mover;
use crate::error::{Result, Stop, check_range};

impl Field<'_> {
    pub(super) fn sweep_packets(
        &self,
        mut labels: Vec<u32>,
        size: usize,
        stop: &Stop,
    ) -> Result<Vec<u32>> {
        check_range("the size of a packet", size, 1..=usize::MAX)?;
        let count = self.costs.labels();
        let size = size.min(count);
        if size > 1 {
            self.check_convex()?;
        }
        let packets = count.div_ceil(size);
        let mut mover = Mover::default();
        let (mut packet, mut settled) = (0, 0);
        while settled < packets {
            let offered = (packet * size) as u32..((packet + 1) * size) as u32;
            let gain =
                mover.apply(self, &mut labels, |_, _, to| to.extend(offered.clone()), stop)?;
            // The packet that has just gained has nothing more to offer either.
            settled = if gain > 0 { 1 } else { settled + 1 };
            packet = (packet + 1) % packets;
        }
        Ok(labels)
    }
}
