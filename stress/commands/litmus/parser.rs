//! A recursive-descent parser that compiles a program's threads to instructions.

use std::collections::{HashMap, HashSet};

use super::lexer::{self, Token};
use super::program::{
    Diagnostic, Expression, Instruction, Operator, Position, Program, Term, Update, Variable,
};

type Code = Vec<(Instruction, Position)>;

/// Parses a program. Also returns warnings about code that is legal but probably a mistake.
pub fn parse(text: &str) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let tokens = lexer::tokens(text)?;
    let mut cursor = TokenCursor::new(&tokens);
    loop {
        let mut code = Code::new();
        if !sequence(&mut cursor, &mut code)? {
            return Err(cursor.expected("a command"));
        }
        cursor.program.threads.push(code);
        if cursor.peek() == Token::End {
            break;
        }
        if !cursor.accept("||") {
            return Err(cursor.expected("a command or `||`"));
        }
    }
    let mut warnings = unassigned_registers(&cursor);
    warnings.extend(side_by_side_threads(&tokens));
    Ok((cursor.program, warnings))
}

/// Parses commands up to the end of a block or thread, and returns whether there was one.
fn sequence(cursor: &mut TokenCursor<'_>, code: &mut Code) -> Result<bool, Diagnostic> {
    let ends_sequence = |token| matches!(token, Token::End | Token::Symbol("||" | "}" | ")"));
    let mut has_command = false;
    loop {
        skip_separators(cursor);
        let before = cursor.rest;
        if ends_sequence(cursor.peek()) {
            return Ok(has_command);
        } else if cursor.accept("shared") {
            shared_line(cursor)?;
        } else {
            command(cursor, code)?;
            has_command = true;
        }
        let last = before[before.len() - cursor.rest.len() - 1].0;
        let next = cursor.peek();
        if !(last == Token::Symbol("}") || is_separator(next) || ends_sequence(next)) {
            return Err(cursor.expected("`;`, `||` or a new line"));
        }
    }
}

fn is_separator(token: Token<'_>) -> bool {
    matches!(token, Token::LineEnd | Token::Symbol(";"))
}

fn skip_separators(cursor: &mut TokenCursor<'_>) {
    while is_separator(cursor.peek()) {
        cursor.advance();
    }
}

fn shared_line(cursor: &mut TokenCursor<'_>) -> Result<(), Diagnostic> {
    location(cursor)?;
    while cursor.accept(",") || matches!(cursor.peek(), Token::Name(_)) {
        location(cursor)?;
    }
    if let Token::Symbol("=" | ":=") = cursor.peek() {
        let cause = "a `shared` line only lists names: everything starts at 0";
        return Err(cursor.position().diagnostic(cause));
    }
    Ok(())
}

fn command(cursor: &mut TokenCursor<'_>, code: &mut Code) -> Result<(), Diagnostic> {
    let position = cursor.position();
    let instruction = match cursor.peek() {
        Token::Name(name) => assignment(cursor, name)?,
        Token::Symbol("CAS" | "FAA") => update(cursor, None)?,
        Token::Symbol(opening @ ("{" | "(")) => {
            cursor.advance();
            cursor.nested(|cursor| sequence(cursor, code))?;
            return cursor.expect(if opening == "{" { "}" } else { ")" });
        }
        _ if cursor.accept("mfence") => Instruction::Fence,
        _ if cursor.accept("skip") => return Ok(()),
        _ if cursor.accept("if") => return conditional(cursor, code),
        _ if cursor.accept("while") => {
            let test = condition_and_body(cursor, "do", code)?;
            code.push((jump(test), position));
            patch_jump(test, code);
            return Ok(());
        }
        _ => return Err(cursor.expected("a command")),
    };
    code.push((instruction, position));
    Ok(())
}

fn conditional(cursor: &mut TokenCursor<'_>, code: &mut Code) -> Result<(), Diagnostic> {
    let mut open_jump = condition_and_body(cursor, "then", code)?;
    let without_else = cursor.rest;
    skip_separators(cursor);
    if cursor.accept("else") {
        code.push((jump(0), cursor.position()));
        patch_jump(open_jump, code);
        open_jump = code.len() - 1;
        body(cursor, code)?;
    } else {
        cursor.rest = without_else;
    }
    patch_jump(open_jump, code);
    Ok(())
}

/// Parses a condition, `keyword` and a body. Returns the index of the jump that skips the body,
/// whose target the caller must set with [`patch_jump`].
fn condition_and_body(
    cursor: &mut TokenCursor<'_>,
    keyword: &'static str,
    code: &mut Code,
) -> Result<usize, Diagnostic> {
    let (test, position) = (code.len(), cursor.position());
    code.push((Instruction::JumpUnless(expression(cursor)?, 0), position));
    if cursor.peek() == Token::Symbol("||") {
        let cause = "`||` separates threads; in a condition, write `or`";
        return Err(cursor.position().diagnostic(cause));
    }
    cursor.expect(keyword)?;
    body(cursor, code)?;
    Ok(test)
}

fn body(cursor: &mut TokenCursor<'_>, code: &mut Code) -> Result<(), Diagnostic> {
    cursor.skip_line_ends();
    cursor.nested(|cursor| command(cursor, code))
}

fn jump(target: usize) -> Instruction {
    Instruction::JumpUnless(Expression(vec![Term::Constant(0)]), target)
}

/// Makes the jump at index `jump` go to the next instruction that will be added.
fn patch_jump(jump: usize, code: &mut Code) {
    let here = code.len();
    if let (Instruction::JumpUnless(_, target), _) = &mut code[jump] {
        *target = here;
    }
}

fn assignment<'a>(cursor: &mut TokenCursor<'a>, name: &'a str) -> Result<Instruction, Diagnostic> {
    let target = cursor.variable(name);
    cursor.expect(":=")?;
    if cursor.is_location(name) {
        return Ok(Instruction::Store(target, expression(cursor)?));
    }
    match cursor.peek() {
        Token::Symbol("CAS" | "FAA") => update(cursor, Some(target)),
        Token::Name(source) if cursor.is_location(source) => {
            let position = cursor.position();
            let (register, location) = (target, cursor.variable(source));
            match cursor.peek() {
                Token::Symbol(
                    "+" | "-" | "*" | "=" | "!=" | "<" | "<=" | ">" | ">=" | "and" | "or",
                ) => Err(memory_in_expression(source, position)),
                _ => Ok(Instruction::Load { register, location }),
            }
        }
        _ => Ok(Instruction::Assign(target, expression(cursor)?)),
    }
}

fn update(
    cursor: &mut TokenCursor<'_>,
    register: Option<Variable>,
) -> Result<Instruction, Diagnostic> {
    let is_swap = cursor.peek() == Token::Symbol("CAS");
    cursor.advance();
    cursor.expect("(")?;
    let location = location(cursor)?;
    let mut argument = || {
        cursor.expect(",")?;
        cursor.skip_line_ends();
        expression(cursor)
    };
    let update = if is_swap {
        Update::CompareAndSwap(argument()?, argument()?)
    } else {
        Update::FetchAndAdd(argument()?)
    };
    cursor.expect(")")?;
    Ok(Instruction::Update {
        register,
        location,
        update,
    })
}

fn location(cursor: &mut TokenCursor<'_>) -> Result<Variable, Diagnostic> {
    match cursor.peek() {
        Token::Name(name) if cursor.is_location(name) => Ok(cursor.variable(name)),
        _ => Err(cursor.expected(
            "a location (a name that begins with x, y or z, or that a `shared` line lists)",
        )),
    }
}

/// Warns of each register that its thread reads but never sets. It was probably meant to be shared
/// memory.
fn unassigned_registers(cursor: &TokenCursor<'_>) -> Vec<Diagnostic> {
    let code = cursor.program.threads.iter().flatten();
    let assigned = code.filter_map(|(instruction, _)| match *instruction {
        Instruction::Assign(register, _) | Instruction::Load { register, .. } => Some(register),
        Instruction::Update { register, .. } => register,
        _ => None,
    });
    let mut explained: HashSet<Variable> = assigned.collect();
    let unassigned = (cursor.reads.iter()).filter(|(register, _)| explained.insert(*register));
    let warn = |&(register, position): &(Variable, Position)| {
        let name = cursor.program.name(register);
        position.diagnostic(format!(
            "`{name}` is a register that this thread never sets, so it is 0; \
             if it is memory, add the line `shared {name}`"
        ))
    };
    unassigned.map(warn).collect()
}

/// Warns if threads seem to be typed side by side in columns, which the parser does not support.
fn side_by_side_threads(tokens: &[(Token<'_>, Position)]) -> Option<Diagnostic> {
    let lines = tokens.split(|(token, _)| matches!(token, Token::LineEnd | Token::End));
    let mut inner_bars = lines.filter_map(|line| {
        let inside = line.get(1..line.len().checked_sub(1)?)?;
        inside.iter().find(|item| item.0 == Token::Symbol("||"))
    });
    let cause = "each `||` starts another thread: lines are not read as columns";
    inner_bars
        .nth(1)
        .map(|(_, position)| position.diagnostic(cause))
}

const EQUALS: Operator = |left, right| Some(i64::from(left == right));

/// The binary operators, from the loosest to the tightest.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("or", |left, right| Some(i64::from(left != 0 || right != 0)))],
    &[("and", |left, right| {
        Some(i64::from(left != 0 && right != 0))
    })],
    &[
        ("=", EQUALS),
        ("!=", |left, right| Some(i64::from(left != right))),
        ("<", |left, right| Some(i64::from(left < right))),
        ("<=", |left, right| Some(i64::from(left <= right))),
        (">", |left, right| Some(i64::from(left > right))),
        (">=", |left, right| Some(i64::from(left >= right))),
    ],
    &[("+", i64::checked_add), ("-", i64::checked_sub)],
    &[("*", i64::checked_mul)],
];
const COMPARISONS: usize = 2;

/// Parses an expression. `true` is 1 and `false` is 0, and a condition is true unless it is 0.
fn expression(cursor: &mut TokenCursor<'_>) -> Result<Expression, Diagnostic> {
    let mut terms = Vec::new();
    binary(cursor, 0, &mut terms)?;
    Ok(Expression(terms))
}

fn memory_in_expression(location: &str, position: Position) -> Diagnostic {
    position.diagnostic(format!(
        "`{location}` is memory, which an expression cannot read; \
         load it into a register first, as in `a := {location}`"
    ))
}

fn binary(
    cursor: &mut TokenCursor<'_>,
    level: usize,
    terms: &mut Vec<Term>,
) -> Result<(), Diagnostic> {
    let Some(operators) = LEVELS.get(level) else {
        return cursor.nested(|cursor| operand(cursor, terms));
    };
    binary(cursor, level + 1, terms)?;
    for count in 0.. {
        let position = cursor.position();
        let Some(&(_, operator)) = operators.iter().find(|(sign, _)| cursor.accept(sign)) else {
            break;
        };
        if level == COMPARISONS && count > 0 {
            return Err(position.diagnostic("comparisons do not chain; join them with `and`"));
        }
        cursor.skip_line_ends();
        binary(cursor, level + 1, terms)?;
        terms.push(Term::Apply(operator, position));
    }
    Ok(())
}

fn operand(cursor: &mut TokenCursor<'_>, terms: &mut Vec<Term>) -> Result<(), Diagnostic> {
    let position = cursor.position();
    let is_negated = cursor.accept("-");
    let term = match cursor.peek() {
        Token::Number(digits) => {
            cursor.advance();
            let number = format!("{}{digits}", if is_negated { "-" } else { "" });
            let wrong =
                |_| position.diagnostic(format!("`{number}` is not a 64-bit decimal integer"));
            Term::Constant(number.parse().map_err(wrong)?)
        }
        _ if is_negated => {
            terms.push(Term::Constant(0));
            binary(cursor, LEVELS.len(), terms)?;
            Term::Apply(i64::checked_sub, position)
        }
        Token::Name(name) if cursor.is_location(name) => {
            return Err(memory_in_expression(name, position));
        }
        Token::Name(name) => {
            let register = cursor.variable(name);
            cursor.reads.push((register, position));
            Term::Register(register)
        }
        Token::Symbol(update @ ("CAS" | "FAA")) => {
            let remedy = format!("put its result in a register first, as in `a := {update}(…)`");
            return Err(position.diagnostic(format!("`{update}` is not an expression; {remedy}")));
        }
        _ if cursor.accept("true") => Term::Constant(1),
        _ if cursor.accept("false") => Term::Constant(0),
        _ if cursor.accept("not") => {
            terms.push(Term::Constant(0));
            binary(cursor, COMPARISONS, terms)?;
            Term::Apply(EQUALS, position)
        }
        _ if cursor.accept("(") => {
            cursor.skip_line_ends();
            binary(cursor, 0, terms)?;
            return cursor.expect(")");
        }
        _ => return Err(cursor.expected("an expression")),
    };
    terms.push(term);
    Ok(())
}

/// The parser recurses, so this protects the call stack.
const MAX_NESTING: usize = 200;

/// The parser's position in the tokens, and the program that it has built so far.
struct TokenCursor<'a> {
    /// The remaining tokens. This is never empty, because `End` is never consumed.
    rest: &'a [(Token<'a>, Position)],
    program: Program,
    /// Each register that an expression reads, and where.
    reads: Vec<(Variable, Position)>,
    shared: HashSet<&'a str>,
    variables: HashMap<(Option<usize>, &'a str), Variable>,
    depth: usize,
}

impl<'a> TokenCursor<'a> {
    /// Collects the names on all `shared` lines first, since they apply to the whole program
    /// wherever they appear.
    fn new(tokens: &'a [(Token<'a>, Position)]) -> Self {
        let lists = tokens.split(|(token, _)| *token == Token::Symbol("shared"));
        let listed = lists.skip(1).flat_map(|list| {
            let items = list.iter().filter(|item| item.0 != Token::Symbol(","));
            items.map_while(|(token, _)| match token {
                Token::Name(name) => Some(*name),
                _ => None,
            })
        });
        Self {
            rest: tokens,
            program: Program::default(),
            reads: Vec::new(),
            shared: listed.collect(),
            variables: HashMap::new(),
            depth: 0,
        }
    }

    fn peek(&self) -> Token<'a> {
        self.rest[0].0
    }

    fn position(&self) -> Position {
        self.rest[0].1
    }

    fn advance(&mut self) {
        self.rest = &self.rest[usize::from(self.peek() != Token::End)..];
    }

    /// Consumes `symbol` if it is next.
    fn accept(&mut self, symbol: &'static str) -> bool {
        let is_next = self.peek() == Token::Symbol(symbol);
        if is_next {
            self.advance();
        }
        is_next
    }

    /// Consumes `symbol`, which may be on a later line, or fails.
    fn expect(&mut self, symbol: &'static str) -> Result<(), Diagnostic> {
        let diagnostic = self.expected(&format!("`{symbol}`"));
        self.skip_line_ends();
        self.accept(symbol).then_some(()).ok_or(diagnostic)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = self.peek();
        self.position()
            .diagnostic(format!("expected {what}, found {found}"))
    }

    fn skip_line_ends(&mut self) {
        while self.peek() == Token::LineEnd {
            self.advance();
        }
    }

    fn nested<R>(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<R, Diagnostic>,
    ) -> Result<R, Diagnostic> {
        if self.depth == MAX_NESTING {
            let cause = format!("this is nested more than {MAX_NESTING} deep");
            return Err(self.position().diagnostic(cause));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn is_location(&self, name: &str) -> bool {
        name.starts_with(['x', 'y', 'z']) || self.shared.contains(name)
    }

    /// Consumes `name` and returns its variable, which is a memory location or a register of the
    /// current thread.
    fn variable(&mut self, name: &'a str) -> Variable {
        self.advance();
        let thread = (!self.is_location(name)).then_some(self.program.threads.len());
        let known = &mut self.program.variables;
        *self.variables.entry((thread, name)).or_insert_with(|| {
            known.push((thread, name.to_owned()));
            known.len() - 1
        })
    }
}
