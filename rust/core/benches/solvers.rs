//! `cargo bench -p fringecut-core`.

use std::f32::consts::TAU;

use criterion::{Criterion, criterion_group, criterion_main};
use fringecut_core::cycles::{self, Mesh, Phases};
use fringecut_core::filters::Image;
use fringecut_core::formula::{Formula, Function, Output, Source, Step, Target, Tile};
use fringecut_core::maxflow::{Graph, Network, Wiring};
use fringecut_core::multilabel::{DenseCosts, Field, Prior, Solver};
use fringecut_core::nonlocal::{KERNEL_BINS, Kernel, PreEstimate, Search};
use fringecut_core::periodic::{BINS, Channel, PeriodicSum};
use fringecut_core::quadratic::{self, Effort, Penalty, Tap};
use fringecut_core::{Neighbours, Stop};

const SIDE: usize = 128;
const SHAPE: [usize; 2] = [SIDE; 2];
const PIXELS: usize = SIDE * SIDE;

/// Repeatable noise from 0 to 1.
fn noise(index: usize) -> f32 {
    let mixed = (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as f32 / (1 << 24) as f32
}

fn noisy_ramp() -> Vec<f32> {
    (0..PIXELS).map(|at| (0.4 * (at % SIDE) as f32 + 4.0 * noise(at)) % TAU).collect()
}

/// A noisy chequerboard, to be cut into its two colours.
struct Segmentation;

impl Network for Segmentation {
    fn nodes(&self) -> usize {
        PIXELS
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        for site in 0..PIXELS {
            let colour = ((site % SIDE / 16 + site / SIDE / 16) % 2) as f32 - 0.5;
            wiring.terminal(site, (30.0 * colour + 200.0 * (noise(site) - 0.5)) as i64);
        }
        Neighbours::Grid(&SHAPE).for_each(|_, p, q| _ = wiring.edge(p, q, 30, 30));
    }
}

fn max_flow(criterion: &mut Criterion) {
    let (mut graph, stop) = (Graph::<i32>::default(), Stop::default());
    criterion.bench_function("maxflow/build", |run| {
        run.iter(|| graph.build(&Segmentation, &stop).unwrap())
    });
    criterion.bench_function("maxflow/build and solve", |run| {
        run.iter(|| graph.build(&Segmentation, &stop).and_then(|()| graph.solve(&stop)).unwrap())
    });
}

/// The mean sine of the differences along each row, as in the unwrapper's fringe rate.
fn formula(criterion: &mut Criterion) {
    let (image, mut sines) = (noisy_ramp(), vec![0.0; PIXELS]);
    let steps = vec![
        Step::Read { source: Source::Floats(&image), side: 1 },
        Step::Shift { of: 0, by: [0, 1] },
        Step::Pointwise { function: Function::Subtract, of: vec![1, 0] },
        Step::Pointwise { function: Function::Sin, of: vec![2] },
        Step::Blur { of: 3, variance: 2 },
    ];
    let formula = Formula::new(SHAPE, steps).unwrap();
    let tiles = [0, SIDE / 2].map(|top| Tile {
        core: [top..top + SIDE / 2, 0..SIDE],
        outer: [top.saturating_sub(4)..SIDE.min(top + SIDE / 2 + 4), 0..SIDE],
    });
    criterion.bench_function("formula", |run| {
        run.iter(|| {
            let output = Output { of: 4, side: 1, target: Target::Floats(&mut sines) };
            formula.evaluate(&tiles, vec![output], &Stop::default()).unwrap()
        })
    });
}

fn labels(criterion: &mut Criterion) {
    let truth = |site: usize| (site % SIDE / 16 + site / SIDE / 16) as f32;
    let cost =
        |at: usize| (30.0 * ((at % 16) as f32 - truth(at / 16)).abs() + 300.0 * noise(at)) as i32;
    let costs: Vec<i32> = (0..16 * PIXELS).map(cost).collect();
    let costs = DenseCosts::new(&costs, 16).unwrap();
    let field = Field::new(&costs, Neighbours::Grid(&SHAPE), &[40], Prior::TotalVariation).unwrap();
    for solver in [Solver::Fast, Solver::Exact, Solver::Packets(4), Solver::Packets(1), Solver::Icm]
    {
        criterion.bench_function(&format!("labels/{solver:?}"), |run| {
            run.iter(|| field.minimize(solver, None, &Stop::default()).unwrap())
        });
    }
}

fn unwrapping(criterion: &mut Criterion) {
    let (phases, weights, stop) = (noisy_ramp(), vec![0.8; PIXELS], Stop::default());
    let points: Vec<_> = (0..PIXELS)
        .map(|at| [at % SIDE, at / SIDE].map(|x| x as f64 + f64::from(noise(at + x))))
        .collect();
    criterion
        .bench_function("triangulate", |run| run.iter(|| Mesh::scattered(&points, &stop).unwrap()));
    let (mesh, problem) = (
        Mesh::scattered(&points, &stop).unwrap(),
        Phases { phases: &phases, weights: &weights, growth: cycles::Growth::linear() },
    );
    for solver in [cycles::Solver::Flow, cycles::Solver::Cut] {
        criterion.bench_function(&format!("cycles/{solver:?}"), |run| {
            run.iter(|| problem.unwrap_mesh(&mesh, solver, &stop).unwrap())
        });
    }
}

fn kernels(criterion: &mut Criterion) {
    let (image, ones, stop) = (noisy_ramp(), vec![1.0; PIXELS], Stop::default());
    let table = [std::array::from_fn(|bin| (TAU * bin as f32 / BINS as f32).cos())];
    let channel = Channel {
        phases: &image,
        rates: &[0.1],
        weights: &[1.0],
        rows: &[0; PIXELS],
        table: &table,
    };
    let sum = PeriodicSum::new(vec![channel; 6]).unwrap();
    criterion
        .bench_function("periodic", |run| run.iter(|| sum.evaluate(&image, 1, &stop).unwrap()));
    let taps = [(0, 1.0), (1, -2.0), (2, 1.0)].map(|(right, coefficient)| Tap {
        down: 0,
        right,
        coefficient,
    });
    let penalties = &[Penalty { taps: taps.to_vec(), weights: &ones }];
    let field = quadratic::Field { shape: SHAPE, precision: &ones, targets: &image, penalties };
    let effort = Effort { iterations: 20, tolerance: 0.0, shared: true };
    criterion.bench_function("quadratic", |run| {
        run.iter(|| field.minimize(&mut image.clone(), effort, &stop).unwrap())
    });
    let (plane, mut blurred) = (Image::new(SHAPE, &image).unwrap(), vec![0.0; PIXELS]);
    criterion.bench_function("blur", |run| run.iter(|| plane.blur(2, &mut blurred).unwrap()));
    let kernel: [f32; KERNEL_BINS] = std::array::from_fn(|bin| (-0.02 * bin as f32).exp());
    let pre_estimates = vec![PreEstimate {
        matrices: &image,
        gains: &ones,
        kernels: vec![Kernel { bins_per_unit: 4.0, weights: &kernel }; 2],
    }];
    let search = Search {
        shape: SHAPE,
        order: 1,
        samples: &image,
        looks: 1.0,
        pre_estimates,
        patches: &[3, 7],
        radii: &[2, 4, 6],
    };
    criterion.bench_function("nonlocal", |run| run.iter(|| search.estimate(&stop).unwrap()));
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10);
    targets = max_flow, labels, unwrapping, kernels, formula
}
criterion_main!(benches);
