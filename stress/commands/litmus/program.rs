//! A parsed program. Each thread is a list of instructions, and each instruction accesses memory at
//! most once.

use std::fmt;

/// An index into [`Program::variables`].
pub type Variable = usize;

#[derive(Debug, Default)]
pub struct Program {
    /// The name of each variable, with its thread if it is a register, or `None` if it is a memory
    /// location.
    pub variables: Vec<(Option<usize>, String)>,
    pub threads: Vec<Vec<(Instruction, Position)>>,
}

#[derive(Debug)]
pub enum Instruction {
    Assign(Variable, Expression),
    /// Goes to this instruction unless the expression is true.
    JumpUnless(Expression, usize),
    Load {
        register: Variable,
        location: Variable,
    },
    Store(Variable, Expression),
    Fence,
    Update {
        register: Option<Variable>,
        location: Variable,
        update: Update,
    },
}

#[derive(Debug)]
pub enum Update {
    CompareAndSwap(Expression, Expression),
    FetchAndAdd(Expression),
}

/// An operator, which gives `None` on overflow.
pub type Operator = fn(i64, i64) -> Option<i64>;

#[derive(Debug)]
pub enum Term {
    Constant(i64),
    Register(Variable),
    Apply(Operator, Position),
}

/// An expression as terms in postfix order, so that evaluating a long one cannot overflow the call
/// stack.
#[derive(Debug, Default)]
pub struct Expression(pub Vec<Term>);

impl Expression {
    /// `stack` is scratch space.
    pub fn evaluate(&self, values: &[i64], stack: &mut Vec<i64>) -> Result<i64, Diagnostic> {
        stack.clear();
        for term in &self.0 {
            let value = match *term {
                Term::Constant(value) => value,
                Term::Register(register) => values[register],
                Term::Apply(operator, position) => {
                    let first = stack.len() - 2;
                    let result = operator(stack[first], stack[first + 1]);
                    stack.truncate(first);
                    result.ok_or_else(|| overflow(position))?
                }
            };
            stack.push(value);
        }
        Ok(stack[0])
    }
}

pub fn overflow(position: Position) -> Diagnostic {
    position.diagnostic("in some execution, this overflows a 64-bit integer")
}

impl Program {
    /// The variables as outcomes list them, with their labels: each thread's registers, then memory.
    pub fn columns(&self) -> Vec<(Variable, String)> {
        let mut order: Vec<_> = self.variables.iter().enumerate().collect();
        order.sort_by_key(|(_, (thread, name))| (thread.is_none(), *thread, name));
        let label = |(variable, (thread, name)): (Variable, &(Option<usize>, String))| match thread
        {
            Some(thread) => (variable, format!("{thread}:{name}")),
            None => (variable, name.clone()),
        };
        order.into_iter().map(label).collect()
    }

    pub fn name(&self, variable: Variable) -> &str {
        &self.variables[variable].1
    }
}

/// A line and a column, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// An error or a warning, with its position in the program.
#[derive(Debug)]
pub struct Diagnostic {
    position: Position,
    cause: String,
}

impl Position {
    pub fn diagnostic(self, cause: impl Into<String>) -> Diagnostic {
        let cause = cause.into();
        Diagnostic {
            position: self,
            cause,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { line, column } = self.position;
        write!(formatter, "line {line}, column {column}: {}", self.cause)
    }
}
