//! Restores a noisy staircase by total variation: `cargo run --example denoise`.

use fringecut_core::multilabel::{DenseCosts, Field, Prior, Solver};
use fringecut_core::{Neighbours, Result, Stop};

fn main() -> Result<()> {
    let seen: [i32; 16] = [1, 1, 7, 1, 1, 4, 4, 0, 4, 4, 4, 8, 8, 3, 8, 8];
    let costs: Vec<i32> = seen
        .iter()
        .flat_map(|value| (0..10).map(move |label: i32| 2 * (label - value).abs().min(2)))
        .collect();
    let (costs, shape) = (DenseCosts::new(&costs, 10)?, [seen.len()]);
    let field = Field::new(&costs, Neighbours::Grid(&shape), &[1], Prior::TotalVariation)?;
    let restored = field.minimize(Solver::Exact, None, &Stop::default())?;
    println!("seen     {seen:?}\nrestored {restored:?}\nenergy   {}", field.energy(&restored)?);
    Ok(())
}
