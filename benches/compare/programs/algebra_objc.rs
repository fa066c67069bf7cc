//! Symbolic differentiation, which makes and drops many small objects, with a subclass for each
//! kind of term.
use minobjc::{Init, Obj, class, init, methods};

type Term = Obj<Expression>;

#[class(local)]
struct Expression;

#[methods]
impl Expression {
    #[init]
    fn new() -> Init<Self> {
        init!(Self {})
    }

    fn value(&self, _x: i64) -> i64 {
        unimplemented!("a subclass's responsibility")
    }

    fn derivative(&self) -> Term {
        unimplemented!("a subclass's responsibility")
    }

    fn constant(&self) -> Option<i64> {
        None
    }
}

#[class(extends = Expression)]
struct Constant {
    number: i64,
}

#[methods]
impl Constant {
    #[overrides]
    fn value(&self, _: i64) -> i64 {
        self.number
    }

    #[overrides]
    fn derivative(&self) -> Term {
        constant(0)
    }

    #[overrides]
    fn constant(&self) -> Option<i64> {
        Some(self.number)
    }
}

#[class(extends = Expression)]
struct Variable;

#[methods]
impl Variable {
    #[overrides]
    fn value(&self, x: i64) -> i64 {
        x
    }

    #[overrides]
    fn derivative(&self) -> Term {
        constant(1)
    }
}

#[class(extends = Expression)]
struct Pair {
    left: Term,
    right: Term,
}

#[methods]
impl Pair {
    #[init]
    fn new(left: Term, right: Term) -> Init<Self> {
        init!(Expression::new(), Self { left, right })
    }
}

#[class(extends = Pair)]
struct Sum;

#[methods]
impl Sum {
    #[overrides]
    fn value(&self, x: i64) -> i64 {
        self.left.value(x) + self.right.value(x)
    }

    #[overrides]
    fn derivative(&self) -> Term {
        sum(self.left.derivative(), self.right.derivative())
    }
}

#[class(extends = Pair)]
struct Product;

#[methods]
impl Product {
    #[overrides]
    fn value(&self, x: i64) -> i64 {
        self.left.value(x) * self.right.value(x)
    }

    #[overrides]
    fn derivative(&self) -> Term {
        let (left, right) = (&self.left, &self.right);
        sum(product(left.derivative(), right.clone()), product(left.clone(), right.derivative()))
    }
}

fn constant(number: i64) -> Term {
    Obj::new(init!(Expression::new(), Constant { number })).upcast()
}

fn sum(left: Term, right: Term) -> Term {
    match (left.constant(), right.constant()) {
        (Some(a), Some(b)) => constant(a + b),
        (Some(0), _) => right,
        (_, Some(0)) => left,
        _ => Obj::new(init!(Pair::new(left, right), Sum {})).upcast(),
    }
}

fn product(left: Term, right: Term) -> Term {
    match (left.constant(), right.constant()) {
        (Some(0), _) | (_, Some(1)) => left,
        (_, Some(0)) | (Some(1), _) => right,
        _ => Obj::new(init!(Pair::new(left, right), Product {})).upcast(),
    }
}

pub fn run(derivatives: usize) -> i64 {
    let x: Term = Obj::new(init!(Expression::new(), Variable {})).upcast();
    let mut term = (1..8).fold(x.clone(), |power, _| product(power, x.clone()));
    (0..derivatives)
        .map(|_| {
            term = term.derivative();
            term.value(1)
        })
        .sum()
}
