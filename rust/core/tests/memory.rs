//! Where memory runs out, each solver returns its error by itself.

#![cfg(target_os = "linux")]

use std::process::Command;

use fringecut_core::components::Links;
use fringecut_core::cycles::{self, EdgeCost, Growth, Mesh, MeshCosts, Phases};
use fringecut_core::maxflow::{Graph, Network, Wiring};
use fringecut_core::multilabel::{DenseCosts, Field, Messages, Prior, Solver};
use fringecut_core::periodic::{BINS, Channel, PeriodicSum};
use fringecut_core::{Error, Neighbours, Result, Stop, nonlocal, quadratic};

const SIDE: usize = 2048;
const SITES: usize = SIDE * SIDE;

#[test]
fn solvers_return_an_error_under_a_cap_on_the_address_space() {
    let child = Command::new("sh")
        .args(["-c", "ulimit -v 1000000 && exec \"$0\" --ignored --exact starved"])
        .arg(std::env::current_exe().unwrap())
        // The C library would keep 64 MB in reserve for each thread.
        .envs([("RAYON_NUM_THREADS", "2"), ("MALLOC_ARENA_MAX", "1")])
        .env("FRINGECUT_CAPPED", "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&child.stdout);
    assert!(child.status.success() && said.contains("1 passed"), "{said}");
}

struct Unjoined;

impl Network for Unjoined {
    fn nodes(&self) -> usize {
        SITES
    }

    fn wire(&self, _: &mut impl Wiring) {}
}

#[test]
#[ignore = "the test above runs it, under a cap"]
fn starved() -> Result<()> {
    if std::env::var_os("FRINGECUT_CAPPED").is_none() {
        return Ok(());
    }
    let (stop, shape, growth) = (&Stop::default(), [SIDE; 2], Growth::linear());
    let (values, mut x, costs) = (vec![1.0; SITES], vec![0.0; SITES], vec![0; 2 * SITES]);
    let (points, rows, kept) = (vec![[0.0; 2]; SITES], vec![0; SITES], vec![true; SITES]);
    let (mesh, mut grid) =
        (Mesh::bridged(shape, kept.clone(), stop)?, vec![EdgeCost::default(); 2 * SITES]);
    let mut bridges = vec![EdgeCost::default(); mesh.bridges().len()];
    let costs = DenseCosts::new(&costs, 2)?;
    let field = Field::new(&costs, Neighbours::Grid(&shape), &[1], Prior::TotalVariation)?;
    let phases = Phases { phases: &values, weights: &values, growth };
    let table = &[[0.0; BINS]];
    let sum = PeriodicSum::new(vec![Channel {
        phases: &values,
        rates: &[1.0],
        weights: &[1.0],
        rows: &rows,
        table,
    }])?;
    let gaussian = quadratic::Field { shape, precision: &values, targets: &values, penalties: &[] };
    let effort = quadratic::Effort { iterations: 1, tolerance: 0.0, shared: true };
    let compared = nonlocal::PreEstimate { matrices: &values, gains: &values, kernels: vec![] };

    // All the address space goes, except for less than any of these needs.
    let megabyte = || memmap2::MmapMut::map_anon(1 << 20).ok();
    let mut hoard = Vec::with_capacity(1000);
    hoard.extend(std::iter::from_fn(megabyte));
    hoard.truncate(hoard.len() - 10);
    let costs = MeshCosts { grid: &mut grid, bridges: &mut bridges };
    let outcomes = [
        Graph::<i32>::default().build(&Unjoined, stop).err(),
        field.minimize(Solver::Exact, None, stop).err(),
        field.minimize(Solver::Icm, None, stop).err(),
        Messages::new(&field, stop).err(),
        Mesh::scattered(&points, stop).err(),
        mesh.minimize(costs, &growth, cycles::Solver::Flow, stop).err(),
        cycles::minimize_by_cuts(SITES, &[], &[], &growth, stop).err(),
        phases.unwrap_mesh(&mesh, cycles::Solver::Cut, stop).err(),
        phases.unwrap_edges(&[], stop).err(),
        sum.evaluate(&values, 0, stop).err(),
        gaussian.minimize(&mut x, effort, stop).err(),
        nonlocal::dissimilarities(shape, 1, &compared, [0, 1], stop).err(),
        Links { sizes: &values, ends: &[], up: &[], down: &[] }.merge(&[1.0], stop).err(),
    ];
    drop(hoard);
    assert!(
        outcomes.iter().all(|each| matches!(each, Some(Error::NoMemory { .. }))),
        "{outcomes:?}"
    );
    Ok(())
}
