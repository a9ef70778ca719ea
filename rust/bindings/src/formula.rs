//! Formulas of images.

use fringecut_core::formula::{Formula, Function, Output, Source, Step, Target, Tile};
use fringecut_core::quadratic::Effort;
use numpy::{PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::errors;
use crate::quadratic::{TapRecord, taps};
use crate::runner::Runner;

#[derive(FromPyObject)]
enum InputArray<'py> {
    Floats(PyReadonlyArray2<'py, f32>),
    Flags(PyReadonlyArray2<'py, bool>),
}

/// `_kernels.records.Operation`.
#[derive(FromPyObject)]
struct Operation<'py> {
    name: PyBackedStr,
    number: f32,
    size: usize,
    stencils: Vec<Vec<TapRecord>>,
    array: Option<InputArray<'py>>,
}

/// `_kernels.records.Step`.
#[derive(FromPyObject)]
pub struct StepRecord<'py> {
    operands: Vec<usize>,
    operation: Operation<'py>,
}

impl Operation<'_> {
    fn on(&self, operands: &[usize]) -> PyResult<Step<'_>> {
        let Self { name, number, size, .. } = self;
        let mut stencils = self.stencils.iter().map(|stencil| taps(stencil));
        Ok(match (&**name, operands) {
            ("number", []) => Step::Number(*number),
            ("read", []) => Step::Read { source: self.source()?, side: *size },
            ("shift down", &[of]) => Step::Shift { of, by: [*size, 0] },
            ("shift right", &[of]) => Step::Shift { of, by: [0, *size] },
            ("shift up", &[of]) => Step::Shift { of, by: [size.wrapping_neg(), 0] },
            ("shift left", &[of]) => Step::Shift { of, by: [0, size.wrapping_neg()] },
            ("blur", &[of]) => Step::Blur { of, variance: *size },
            ("differences", &[of]) => {
                Step::Differences { of, taps: stencils.next().unwrap_or_default() }
            }
            ("block sums", &[of]) => Step::BlockSums { of, side: *size },
            ("enlarge", &[of]) => Step::Enlarge { of },
            ("smooth", &[start, precision, targets, ref weights @ ..]) => {
                let effort = Effort { iterations: *size, tolerance: *number, shared: false };
                let (stencils, weights) = (stencils.collect(), weights.to_vec());
                Step::Smooth { start, precision, targets, stencils, weights, effort }
            }
            (name, _) => Step::Pointwise { function: named(name)?, of: operands.to_vec() },
        })
    }

    fn source(&self) -> PyResult<Source<'_>> {
        Ok(match &self.array {
            Some(InputArray::Floats(values)) => Source::Floats(values.as_slice()?),
            Some(InputArray::Flags(flags)) => Source::Flags(flags.as_slice()?),
            None => Source::Ones,
        })
    }
}

fn named(function: &str) -> PyResult<Function> {
    Ok(match function {
        "abs" => Function::Abs,
        "sqrt" => Function::Sqrt,
        "exp" => Function::Exp,
        "log" => Function::Log,
        "sin" => Function::Sin,
        "cos" => Function::Cos,
        "rint" => Function::Rint,
        "add" => Function::Add,
        "subtract" => Function::Subtract,
        "multiply" => Function::Multiply,
        "divide" => Function::Divide,
        "minimum" => Function::Minimum,
        "maximum" => Function::Maximum,
        "less" => Function::Less,
        "copysign" => Function::Copysign,
        "arctan2" => Function::Arctan2,
        "where" => Function::Where,
        _ => {
            return Err(errors::internal(format!(
                "there is no step {function:?} of these operands"
            )));
        }
    })
}

#[derive(FromPyObject)]
enum OutputArray<'py> {
    Floats(PyReadwriteArray2<'py, f32>),
    Flags(PyReadwriteArray2<'py, bool>),
    Costs(PyReadwriteArray2<'py, i16>),
}

/// `_kernels.records.Output`.
#[derive(FromPyObject)]
pub struct OutputRecord<'py> {
    step: usize,
    side: usize,
    array: OutputArray<'py>,
    weights: usize,
}

impl OutputRecord<'_> {
    fn view(&mut self) -> PyResult<Output<'_>> {
        let target = match &mut self.array {
            OutputArray::Floats(values) => Target::Floats(values.as_slice_mut()?),
            OutputArray::Flags(flags) => Target::Flags(flags.as_slice_mut()?),
            OutputArray::Costs(parts) => {
                let costs = bytemuck::try_cast_slice_mut(parts.as_slice_mut()?);
                Target::Costs { weights: self.weights, costs: costs.map_err(errors::internal)? }
            }
        };
        Ok(Output { of: self.step, side: self.side, target })
    }
}

/// A Python `slice`.
#[derive(FromPyObject)]
struct Span {
    start: usize,
    stop: usize,
}

/// `_tiles.Tile`.
#[derive(FromPyObject)]
pub struct TileRecord {
    core: [Span; 2],
    outer: [Span; 2],
}

#[pyfunction]
pub fn evaluate(
    py: Python,
    runner: &Runner,
    shape: [usize; 2],
    steps: Vec<StepRecord>,
    tiles: Vec<TileRecord>,
    mut outputs: Vec<OutputRecord>,
) -> PyResult<()> {
    let steps = steps.iter().map(|step| step.operation.on(&step.operands));
    let steps = steps.collect::<PyResult<_>>()?;
    let outputs = outputs.iter_mut().map(OutputRecord::view).collect::<PyResult<_>>()?;
    let area = |spans: [Span; 2]| spans.map(|span| span.start..span.stop);
    let tile = |TileRecord { core, outer }| Tile { core: area(core), outer: area(outer) };
    let tiles: Vec<_> = tiles.into_iter().map(tile).collect();
    runner.run(py, |stop| Formula::new(shape, steps)?.evaluate(&tiles, outputs, stop))
}
