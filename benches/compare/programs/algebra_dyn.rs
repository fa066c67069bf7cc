//! Symbolic differentiation, which makes and drops many small objects, with a trait for terms.
use std::rc::Rc;

type Term = Rc<dyn Expression>;

trait Expression {
    fn value(&self, x: i64) -> i64;
    fn derivative(&self) -> Term;
    fn constant(&self) -> Option<i64> {
        None
    }
}

struct Constant(i64);

impl Expression for Constant {
    fn value(&self, _: i64) -> i64 {
        self.0
    }

    fn derivative(&self) -> Term {
        Rc::new(Self(0))
    }

    fn constant(&self) -> Option<i64> {
        Some(self.0)
    }
}

struct Variable;

impl Expression for Variable {
    fn value(&self, x: i64) -> i64 {
        x
    }

    fn derivative(&self) -> Term {
        Rc::new(Constant(1))
    }
}

struct Sum(Term, Term);

impl Expression for Sum {
    fn value(&self, x: i64) -> i64 {
        self.0.value(x) + self.1.value(x)
    }

    fn derivative(&self) -> Term {
        sum(self.0.derivative(), self.1.derivative())
    }
}

struct Product(Term, Term);

impl Expression for Product {
    fn value(&self, x: i64) -> i64 {
        self.0.value(x) * self.1.value(x)
    }

    fn derivative(&self) -> Term {
        sum(
            product(self.0.derivative(), self.1.clone()),
            product(self.0.clone(), self.1.derivative()),
        )
    }
}

fn sum(left: Term, right: Term) -> Term {
    match (left.constant(), right.constant()) {
        (Some(a), Some(b)) => Rc::new(Constant(a + b)),
        (Some(0), _) => right,
        (_, Some(0)) => left,
        _ => Rc::new(Sum(left, right)),
    }
}

fn product(left: Term, right: Term) -> Term {
    match (left.constant(), right.constant()) {
        (Some(0), _) | (_, Some(1)) => left,
        (_, Some(0)) | (Some(1), _) => right,
        _ => Rc::new(Product(left, right)),
    }
}

pub fn run(derivatives: usize) -> i64 {
    let x: Term = Rc::new(Variable);
    let mut term = (1..8).fold(x.clone(), |power, _| product(power, x.clone()));
    (0..derivatives)
        .map(|_| {
            term = term.derivative();
            term.value(1)
        })
        .sum()
}
