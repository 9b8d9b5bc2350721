//! `check:` codes, belief propagation and soft input, on matrices that are made here.

mod codes;
mod decoder;
mod matrices;
mod readers;
mod sum_product;
