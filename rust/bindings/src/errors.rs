//! The core's errors and panics as Python exceptions.

use std::any::Any;

use fringecut_core::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyOverflowError, PyRuntimeError, PyValueError};

pub fn from_core(error: Error) -> PyErr {
    match error {
        Error::Invalid(rule) => PyValueError::new_err(rule),
        Error::TooLarge(limit) => PyOverflowError::new_err(limit),
        Error::Stopped => PyRuntimeError::new_err(error.to_string()),
    }
}

pub fn from_panic(payload: &(dyn Any + Send)) -> PyErr {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    PyRuntimeError::new_err(format!("a bug in fringecut, please report it: {text}"))
}
