//! Layered belief propagation.
