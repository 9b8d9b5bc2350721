//! Double-circulant codes whose circulant generates a cyclic code C: the codes of Figure 2.

use std::sync::Arc;

use super::error_table::{self, ErrorTable};
use super::family::{Construction, Cyclic, Family, InnerCode};
use super::matrix::Matrix;
use crate::code::refusal::Refusal;
use crate::gf2::{Field, Poly};
use crate::limits;
use crate::simd::Backend;

impl Cyclic {
    /// `distance` is the smaller of the two inner codes' distances.
    pub(super) fn into_construction(
        self,
        k: usize,
        generator: Vec<usize>,
        distance: usize,
    ) -> Construction {
        let matrix = Matrix::circulant(k, generator);
        Construction { matrix, family: Family::Cyclic(self), distance, radius: (distance - 1) / 2 }
    }
}

pub(super) fn construct(k: usize, generator: Vec<usize>) -> Result<Construction, Refusal> {
    with_tables(k, generator, |_| "use a shorter K, or rm:M, which needs no tables".into())
}

/// `advice` says what to use if tables are too large, given the radius up to which they fit.
pub(super) fn with_tables(
    k: usize,
    generator: Vec<usize>,
    advice: impl FnOnce(usize) -> String,
) -> Result<Construction, Refusal> {
    let g = Poly::from_exponents(generator.iter().copied());
    let (h, rest) = Poly::modulus(k).div_rem(&g);
    if rest.degree().is_some() {
        return Err(not_a_divisor(k, &g));
    }
    let mut tables = [&h, &g].map(|check| ErrorTable::new(k, check));
    let distance = error_table::fill(&mut tables).map_err(|radius| {
        format!(
            "its tables would be too large: the patterns of {} errors in {k} bits are past the limit of {}; {}",
            radius + 1,
            limits::CYCLIC_PATTERNS,
            advice(radius)
        )
    })?;
    let [code, reversed_dual] = tables.map(|table| InnerCode::Table(Arc::new(table)));
    Ok(Cyclic { code, reversed_dual }.into_construction(k, generator, distance))
}

fn not_a_divisor(k: usize, g: &Poly) -> Refusal {
    let common: Vec<String> =
        Poly::modulus(k).gcd(g).exponents().iter().map(usize::to_string).collect();
    let mut reason = format!(
        "the generator does not divide x^{k} − 1; its largest factor that does is cyclic:{k}:{}",
        common.join(",")
    );
    // x^K mod g, for each K in turn.
    let mut power = Poly::from_exponents([0]);
    let is_one = |_: &usize| {
        power = power.times_x().div_rem(g).1;
        power.degree() == Some(0)
    };
    if let Some(order) = (1..=limits::CYCLIC_MODULUS).find(is_one) {
        reason += &format!(", and it does divide x^{order} − 1");
    }
    reason + "; circulant:K:E,E,… takes any polynomial"
}

/// The exponents of the polynomial whose roots are the powers α^j in GF(2^m) for which
/// `is_root(j)` holds of j or of one of its conjugates 2j, 4j, ….
pub(super) fn generator_with_roots(field: &Field, is_root: impl Fn(usize) -> bool) -> Vec<usize> {
    let k = field.order() - 1;
    let mut generator = Poly::from_exponents([0]);
    for leader in 0..k {
        let doubled = |j: &usize| Some(2 * j % k).filter(|&next| next != leader);
        let conjugates: Vec<usize> = std::iter::successors(Some(leader), doubled).collect();
        if conjugates.iter().all(|&j| j >= leader) && conjugates.iter().any(|&j| is_root(j)) {
            generator =
                generator.mul_mod(&minimal_polynomial(field, &conjugates), k, Backend::default());
        }
    }
    generator.exponents()
}

/// The exponents of the product of x − α^j over the conjugates j.
fn minimal_polynomial(field: &Field, conjugates: &[usize]) -> Vec<usize> {
    let mut coefficients = vec![1];
    for &j in conjugates {
        coefficients.insert(0, 0);
        for i in 0..coefficients.len() - 1 {
            coefficients[i] =
                field.add(coefficients[i], field.mul(coefficients[i + 1], field.power(j)));
        }
    }
    (0..coefficients.len()).filter(|&i| coefficients[i] == 1).collect()
}
