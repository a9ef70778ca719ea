//! The core's errors and panics as Python exceptions.

use std::any::Any;

use fringecut_core::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyOverflowError, PyRuntimeError, PyValueError};

const BUG: &str = "a bug in fringecut, please report it";

pub fn from_core(error: Error) -> PyErr {
    match error {
        Error::TooLarge { .. } => PyOverflowError::new_err(error.to_string()),
        Error::NoMemory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::Stopped => PyRuntimeError::new_err(error.to_string()),
        // Python checks what users pass, in their words. A check that fails here is our own fault.
        _ => internal(error),
    }
}

pub fn internal(fault: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("{BUG}: an internal check failed: {fault}"))
}

pub fn from_panic(payload: &(dyn Any + Send)) -> PyErr {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    PyRuntimeError::new_err(format!("{BUG}: {text}"))
}
