//! The paper's three figures, one bit at a time. It shares no code with the library, and takes
//! nothing from it but the exponents of a code and, for a cyclic one, its radius.

pub type Bits = Vec<bool>;

pub enum Reference {
    Design(Design),
    Cyclic { design: Design, k: usize, g: Bits, h: Bits, reed_muller: bool },
    Weldon { inner: Design, k: usize, radius: usize },
}

/// The code (m, A·m).
pub struct Design {
    rows: usize,
    supports: Vec<Vec<usize>>,
    radius: usize,
}

impl Reference {
    pub fn of(code: &wozen::Code) -> Self {
        let fields: Vec<&str> = code.spec().split(':').collect();
        let lists: Vec<&[usize]> = code.columns().collect();
        let number = || fields[1].parse::<usize>().unwrap();
        match fields[0] {
            "design" => Self::Design(Design::new(
                code.length() - lists.len(),
                lists.iter().map(|list| list.to_vec()).collect(),
            )),
            "sidon" => Self::Design(Design::new(
                number(),
                lists.iter().flat_map(|list| stacked(number(), &[list])).collect(),
            )),
            "circulant" => {
                Self::Design(Design::new(number() * lists.len(), stacked(number(), &lists)))
            }
            "weldon" | "wozencraft" => {
                let (k, inner) =
                    (number(), Design::new(number() * lists.len(), stacked(number(), &lists)));
                let (d, b) = inner.parameters();
                let heaviest = lists.iter().map(|list| list.len()).max().unwrap();
                let balanced = (d.div_ceil(b) + 1).min(k.div_ceil(heaviest));
                Self::Weldon { radius: inner.radius.min((balanced - 1) / 2), inner, k }
            }
            family => {
                let k = if family == "cyclic" { number() } else { (1 << number()) - 1 };
                let g: Bits =
                    (0..=*lists[0].last().unwrap()).map(|i| lists[0].contains(&i)).collect();
                let h = divide(&(0..=k).map(|i| i == 0 || i == k).collect::<Bits>(), &g).0;
                let design =
                    Design { rows: k, supports: stacked(k, &lists), radius: code.radius() };
                Self::Cyclic { design, k, g, h, reed_muller: family == "rm" }
            }
        }
    }

    pub fn radius(&self) -> usize {
        match self {
            Self::Design(design) | Self::Cyclic { design, .. } => design.radius,
            Self::Weldon { radius, .. } => *radius,
        }
    }

    pub fn encode(&self, message: &[bool]) -> Bits {
        match self {
            Self::Design(design) | Self::Cyclic { design, .. } => design.encode(message),
            Self::Weldon { inner, k, .. } => {
                reduce(&inner.encode(&[message, &[false]].concat()), *k)
            }
        }
    }

    /// The codeword within the radius, if there is one.
    pub fn decode(&self, w: &[bool]) -> Option<Bits> {
        match self {
            Self::Design(design) => design.figure_1(w),
            Self::Cyclic { design, k, g, h, reed_muller } => {
                let m = (k + 1).ilog2() as usize;
                let dec = |w: &[bool]| {
                    if *reed_muller {
                        Some(reed(w, 1..m - m / 2))
                    } else {
                        nearest(w, g, design.radius)
                    }
                };
                let dec_dual = |w: &[bool]| {
                    if *reed_muller {
                        Some(reed(w, 0..m / 2 + 1))
                    } else {
                        nearest(w, &reversed(h), design.radius)
                    }
                };
                // Figure 2.
                let (w0, w1) = w.split_at(*k);
                let mut r = divide(&dec(w1)?, g).0;
                r.resize(*k, false);
                let c0 = reversed(&dec_dual(&reversed(&add(w0, &r)))?);
                Some(design.encode(&add(&c0, &r))).filter(|c| distance(c, w) <= design.radius)
            }
            // Figure 3.
            Self::Weldon { inner, k, radius } => {
                (0..1 << (inner.rows / k)).find_map(|betas: usize| {
                    let beta = |block: usize| block > 0 && betas >> (block - 1) & 1 == 1;
                    let lift = |(i, block): (usize, &[bool])| {
                        block.iter().chain(&[false]).map(|bit| bit ^ beta(i)).collect::<Bits>()
                    };
                    let mut lifted = inner
                        .figure_1(&w.chunks(k - 1).enumerate().flat_map(lift).collect::<Bits>())?;
                    lifted[k - 1] = false;
                    let c = reduce(&lifted, *k);
                    (c == self.encode(&c[..k - 1]) && distance(&c, w) <= *radius).then_some(c)
                })
            }
        }
    }
}

impl Design {
    fn new(rows: usize, supports: Vec<Vec<usize>>) -> Self {
        let design = Self { rows, supports, radius: 0 };
        let (d, b) = design.parameters();
        Self { radius: d / (2 * b), ..design }
    }

    fn parameters(&self) -> (usize, usize) {
        let mut b = 1;
        for (i, first) in self.supports.iter().enumerate() {
            let mut holds = vec![false; self.rows];
            first.iter().for_each(|&row| holds[row] = true);
            for second in &self.supports[..i] {
                b = b.max(second.iter().filter(|&&row| holds[row]).count());
            }
        }
        (self.supports.iter().map(Vec::len).min().unwrap(), b)
    }

    fn times(&self, message: &[bool]) -> Bits {
        let mut product = vec![false; self.rows];
        for (support, &bit) in self.supports.iter().zip(message) {
            support.iter().for_each(|&row| product[row] ^= bit);
        }
        product
    }

    fn encode(&self, message: &[bool]) -> Bits {
        [message, &self.times(message)].concat()
    }

    fn figure_1(&self, w: &[bool]) -> Option<Bits> {
        let (w0, w1) = w.split_at(self.supports.len());
        let y = add(&self.times(w0), w1);
        let z: Bits =
            self.supports.iter().map(|support| majority(support.iter().map(|&j| y[j]))).collect();
        Some(self.encode(&add(w0, &z))).filter(|c| distance(c, w) <= self.radius)
    }
}

fn stacked(k: usize, lists: &[&[usize]]) -> Vec<Vec<usize>> {
    let column = |i| {
        lists
            .iter()
            .enumerate()
            .flat_map(|(block, list)| list.iter().map(move |e| block * k + (e + i) % k))
            .collect()
    };
    (0..k).map(column).collect()
}

/// Each block drops its last entry, and subtracts it from the others.
fn reduce(word: &[bool], k: usize) -> Bits {
    word.chunks(k).flat_map(|block| block[..k - 1].iter().map(|bit| bit ^ block[k - 1])).collect()
}

/// Reed's decoder, with every check that avoids the point 0.
fn reed(w: &[bool], degrees: std::ops::Range<usize>) -> Bits {
    let size = w.len() + 1;
    let polynomial = [0xb, 0x13, 0x25, 0x43, 0x83, 0x11d, 0x211, 0x409, 0x805, 0x1053]
        [size.ilog2() as usize - 3];
    let times_alpha =
        |&point: &usize| Some(if 2 * point < size { 2 * point } else { (2 * point) ^ polynomial });
    let points: Vec<usize> = std::iter::successors(Some(1), times_alpha).take(w.len()).collect();
    let mut rest = w.to_vec();
    for degree in degrees.rev() {
        let received = rest.clone();
        for monomial in (0..size).filter(|monomial| monomial.count_ones() as usize == degree) {
            let mut sums = vec![false; size];
            points.iter().zip(&received).for_each(|(point, bit)| sums[point & !monomial] ^= bit);
            if majority((1..size).filter(|coset| coset & monomial == 0).map(|coset| sums[coset])) {
                rest.iter_mut()
                    .zip(&points)
                    .for_each(|(bit, point)| *bit ^= point & monomial == monomial);
            }
        }
    }
    add(w, &rest)
}

/// The multiple of the generator within the radius, by trying every error pattern.
fn nearest(w: &[bool], generator: &[bool], radius: usize) -> Option<Bits> {
    fn search(syndrome: u128, singles: &[u128], radius: usize) -> Option<Vec<usize>> {
        if syndrome == 0 {
            return Some(Vec::new());
        }
        let with_error = |i: usize| {
            Some([search(syndrome ^ singles[i], &singles[..i], radius - 1)?, vec![i]].concat())
        };
        (0..singles.len() * radius.min(1)).find_map(with_error)
    }
    let syndrome = |word: &[bool]| {
        divide(word, generator)
            .1
            .iter()
            .fold(0u128, |sum, &bit| sum.checked_mul(2).unwrap() + u128::from(bit))
    };
    let singles: Vec<u128> =
        (0..w.len()).map(|i| syndrome(&(0..w.len()).map(|j| i == j).collect::<Bits>())).collect();
    let errors = search(syndrome(w), &singles, radius)?;
    Some(w.iter().enumerate().map(|(i, bit)| bit ^ errors.contains(&i)).collect())
}

/// The quotient and the remainder.
fn divide(dividend: &[bool], divisor: &[bool]) -> (Bits, Bits) {
    let (mut rest, degree) = (dividend.to_vec(), divisor.len() - 1);
    let mut quotient = vec![false; dividend.len() - degree];
    for shift in (0..quotient.len()).rev() {
        quotient[shift] = rest[shift + degree];
        divisor.iter().enumerate().for_each(|(i, bit)| rest[shift + i] ^= bit & quotient[shift]);
    }
    rest.truncate(degree);
    (quotient, rest)
}

fn majority(votes: impl Iterator<Item = bool>) -> bool {
    votes.map(|vote| if vote { 1 } else { -1 }).sum::<i32>() > 0
}

fn add(a: &[bool], b: &[bool]) -> Bits {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}

fn reversed(bits: &[bool]) -> Bits {
    bits.iter().rev().copied().collect()
}

pub fn distance(a: &[bool], b: &[bool]) -> usize {
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

pub fn pack(bits: &[bool]) -> Vec<u8> {
    bits.chunks(8)
        .map(|byte| byte.iter().rev().fold(0, |sum, &bit| sum << 1 | u8::from(bit)))
        .collect()
}
